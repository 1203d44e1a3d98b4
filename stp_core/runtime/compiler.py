"""Adapts numba's compiler so that STP's kernels compile sooner, and so that their cached machine code is never stale.

This is the only module that changes how numba works, and it uses numba's private attributes to do so. For that reason
`pyproject.toml` has an upper bound on numba, and `tests/engine/test_compiled.py` checks each change.

Three changes shorten the first run. None of them changes a result.

1. A function that other kernels call is compiled for one signature. By default numba compiles it again for every
   constant argument and for every width of integer.
2. A function that only kernels call gets no machine code of its own. It is optimised inside its callers.
3. Python's garbage collector is paused, because the compiler makes millions of objects that it would scan repeatedly.
"""

import gc
import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage
from numba import njit, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# The source files that a kernel may call into, or take constants from, outside its own file.
_PACKAGE = Path(__file__).parents[1]
_SHARED_SOURCES = [*_PACKAGE.glob("engine/**/*.py"), *_PACKAGE.glob("runtime/*.py"), _PACKAGE / "data" / "calendar.py"]
_SHARED_SOURCES += _PACKAGE.glob("uncertainty/*.py")
_SHARED_SOURCES_HASH = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(_SHARED_SOURCES)))).digest()
_MANGLED_NAME_PREFIX = "_ZN"  # of the functions that numba compiled from Python, unlike those of its own runtime
_NARROW_INTEGERS = (types.int8, types.int16, types.int32, types.uint8, types.uint16, types.uint32)


class _KernelLibrary(JITCodeLibrary):
    """The LLVM code of a function that Python can call. It is optimised after its helpers have been linked in."""

    def _optimize_final_module(self) -> None:
        # LLVM drops unused arguments, and inlines more, only in functions that no other module can call.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith(_MANGLED_NAME_PREFIX):
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _HelperLibrary(JITCodeLibrary):
    """The LLVM code of a function that only kernels call. It is not turned into machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        # numba would store the address of the function's Python environment in its machine code, and there is none.
        return SimpleNamespace(set_env=lambda name, environment: None)


class _Pipeline(Compiler):
    """numba's usual steps of compilation, with one of the libraries above, and with no garbage collection."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library_class = _HelperLibrary if self.state.flags.no_cpython_wrapper else _KernelLibrary
        self.state.library = library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


def _general_type(argument_type: Any) -> Any:
    """Return the type that an argument is compiled for: a constant's plain type, and int64 for a narrower integer."""
    plain = types.unliteral(argument_type)
    return types.int64 if plain in _NARROW_INTEGERS else plain


def _load_index_or_empty(load_index: Callable[[], dict[Any, str]]) -> dict[Any, str]:
    """Return numba's index of a function's cached machine code, or an empty one if it names a class that is gone.

    The index is a pickle that names the classes of the function's arguments. numba reads it before it checks that it
    is up to date, which fails if one of those classes has since been moved or renamed.
    """
    try:
        return load_index()
    except (ImportError, AttributeError):
        return {}


def _save_under_own_name(index: Any, key: Any, machine_code: Any) -> None:
    """Save the machine code for one signature (`key`) of a function, and then list it in the function's `index`.

    numba numbers such files from 1, and lists a file before it writes it. If two processes compile at the same time,
    one of them can then load the code of another signature, or old code. A name that depends on both prevents that.
    """
    digest = hashlib.sha256(repr((key, index._source_stamp)).encode()).digest()
    name = index._data_name(int.from_bytes(digest[:6]))
    index._save_data(name, machine_code)
    index._save_index(index._load_index() | {key: name})


def _cache_on_disk(dispatcher: Any) -> None:
    """Keep the machine code of a compiled function on disk, until a source file that it depends on changes."""
    with suppress(RuntimeError):  # if no cache folder is writable, each process compiles for itself
        dispatcher.enable_caching()
        # numba discards cached code only when the kernel's own file changes. Adding the hash to its stamp makes it do
        # so when a file that the kernel may call into changes, too.
        index = dispatcher._cache._cache_file
        index._source_stamp = index._source_stamp, _SHARED_SOURCES_HASH
        index._load_index = partial(_load_index_or_empty, index._load_index)
        index.save = partial(_save_under_own_name, index)


def cache_is_empty(kernel: Any) -> bool:
    """Return whether `kernel` has a cache on disk that it can write to, and nothing up to date in it."""
    index = getattr(getattr(kernel, "_cache", None), "_cache_file", None)
    return index is not None and not index._load_index()


def compile_lazily(function: Callable[..., Any], **options: Any) -> Any:
    """Return a version of `function` that numba compiles, with these options, when it is first called."""
    # parallel=True is not used, because one of numba's threading layers aborts when two fits run at once.
    dispatcher = njit(nogil=True, error_model="numpy", pipeline_class=_Pipeline, **options)(function)
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: template_for(tuple(map(_general_type, args)), keywords)
    if not options.get("no_cpython_wrapper"):
        _cache_on_disk(dispatcher)
    return dispatcher
