"""Decorators that compile loops with numba, and the array helpers that compiled loops share.

A compiled function is called a *kernel*. Kernels release the GIL, so threads can run them in parallel, and their
machine code is cached on disk. There are five decorators:

    kernel              The usual one. The function cannot allocate arrays, so its caller passes in the arrays for
                        results and for scratch space.
    allocating_kernel   For a function that has to allocate arrays.
    subroutine          For a function that only kernels call. Python must not call it. It compiles sooner.
    inline              Like `subroutine`, for a small function whose code should be copied into each caller.
    summing_kernel      Like `inline`, and the compiler may reorder floating-point sums in order to vectorise them.

With the environment variable NUMBA_DISABLE_JIT=1, all kernels run as plain Python, which helps in debugging.

Groups of different sizes are stored as in a compressed sparse row (CSR) matrix. An array of *pointers*, named `ptr`,
says that group i is at the positions ``ptr[i]:ptr[i + 1]`` of another array.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from stp_core.runtime.compiler import compile_lazily

_IN_PLAIN_PYTHON = vars(config)["DISABLE_JIT"]


def _compiler(**options: Any) -> Any:
    """Return a decorator that compiles a function with these numba options."""
    if _IN_PLAIN_PYTHON:  # hashes overflow on purpose, and NumPy would warn of it
        return lambda function: np.errstate(all="ignore")(function)
    return partial(compile_lazily, **options)


# This turns off numba's reference counting, which takes most of the time of a call that passes many arrays. Without it
# a kernel cannot allocate arrays.
_NO_ALLOCATION: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}
_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
allocating_kernel = _compiler()
kernel = _compiler(**_NO_ALLOCATION)
subroutine = _compiler(**_NO_ALLOCATION, no_cpython_wrapper=True)
summing_kernel = _compiler(**_NO_ALLOCATION, **_INLINED, fastmath={"reassoc", "contract"})
inline = _compiler(**_NO_ALLOCATION, **_INLINED)


def record(**fields: str) -> np.dtype:
    """Return a structured dtype with these field names and type codes, such as ``record(hours="f8", user="i4")``.

    The fields of an element can be used as attributes, both in compiled code and in plain Python.
    """
    return np.dtype((np.record, list(fields.items())))


class SparseRows(NamedTuple):
    """A matrix in compressed sparse row (CSR) form.

    Row i has the values ``value[ptr[i]:ptr[i + 1]]``, in the columns ``slot[ptr[i]:ptr[i + 1]]``.

    When the matrix holds the values of one component of a model, a row is for one user and time. There is then a column
    for each person who may influence that user, or only column 0 if the component does not count such people.
    """

    ptr: np.ndarray
    slot: np.ndarray
    value: np.ndarray

    @classmethod
    def one_per_row(cls, values: np.ndarray) -> "SparseRows":
        """Return a matrix with one column, which holds these values."""
        return cls(np.arange(len(values) + 1), np.zeros(len(values), np.uint16), values)

    @property
    def row(self) -> np.ndarray:
        """The row of each stored value."""
        return np.repeat(np.arange(len(self.ptr) - 1), np.diff(self.ptr))


def pointers(sizes: np.ndarray) -> np.ndarray:
    """Return where each of some consecutive groups starts, and where the last ends. Sizes [2, 3] give [0, 2, 5]."""
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def positions_within(sizes: np.ndarray) -> np.ndarray:
    """Return each item's position within its group, for consecutive groups. Sizes [2, 3] give [0, 1, 0, 1, 2]."""
    ptr = pointers(sizes)
    return np.arange(ptr[-1]) - np.repeat(ptr[:-1], sizes)


def group_by(keys: np.ndarray, n_groups: int) -> tuple[np.ndarray, np.ndarray]:
    """Group positions by their key, which is an integer from 0 to `n_groups` − 1. This is a stable counting sort.

    Return `ptr` and `order`, such that ``order[ptr[k]:ptr[k + 1]]`` lists the positions with the key k in rising order.
    """
    keys = np.array(keys, dtype=np.int32)
    ptr = pointers(np.bincount(keys, minlength=n_groups))
    order = np.empty(len(keys), np.int64)
    _place_in_groups(keys, ptr[:-1].copy(), order)
    return ptr, order


@kernel
def _place_in_groups(keys: np.ndarray, cursor: np.ndarray, order: np.ndarray) -> None:
    """Write each position to `order`, in the group of its key. ``cursor[k]`` is the next free place in group k."""
    for i in range(len(keys)):
        order[cursor[keys[i]]] = i
        cursor[keys[i]] += 1


@summing_kernel
def sum_of(values: np.ndarray) -> float:
    """Return the sum of an array with one dimension. It compiles and runs faster than numba's own `sum`."""
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@inline
def take_best(candidates: np.ndarray, score: np.ndarray, above: float, out: np.ndarray) -> None:
    """Write to `out` the candidates with the highest scores, best first. `candidates` holds positions in `score`.

    Only scores greater than `above`, which must not be negative, are taken. If there are too few, the rest of `out` is
    left as it is. The score of each candidate that is taken is set to 0.
    """
    for rank in range(min(len(candidates), len(out))):
        best = candidates[0]
        for other in candidates:
            best = other if score[other] > score[best] else best
        if score[best] <= above:
            break
        out[rank], score[best] = best, 0


@inline
def mix(a: Any, b: Any) -> Any:
    """Return a 64-bit hash of two integers. It multiplies and shifts in the manner of the SplitMix64 generator."""
    x = (np.uint64(a) ^ np.uint64(np.int64(b)) * np.uint64(0x9E3779B97F4A7C15)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(29))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(32))


@inline
def uniform(seed: Any, key: Any) -> float:
    """Return a uniform pseudo-random number between 0 and 1, computed as a hash of the integers `seed` and `key`.

    The same arguments always give the same number, whatever was drawn before. So two simulations with the same seed
    can use common random numbers for the events that they share.
    """
    return (np.float64(np.int64(mix(seed, key) >> np.uint64(12))) + 0.5) / 2.0**52


def _prefetch(typing_context: Any, array: Any, position: Any) -> Any:
    """Define ``prefetch(array, position)`` for kernels. It asks the processor to load that cell into its cache.

    The array has one dimension. Prefetching changes no result. It speeds up large hash tables, whose lookups spend most
    of their time waiting for memory. As numba requires, this returns a signature and a function that generates code.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        cells, int32 = context.make_array(array)(context, builder, arguments[0]).data, ir.IntType(32)
        address = builder.bitcast(builder.gep(cells, [arguments[1]]), cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        instruction = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], function_type)
        for_reading, highest_locality, data_cache = int32(0), int32(3), int32(1)
        builder.call(instruction, [address, for_reading, highest_locality, data_cache])

    return types.void(array, types.int64), generate


prefetch: Any = (lambda array, position: None) if _IN_PLAIN_PYTHON else intrinsic(_prefetch)
