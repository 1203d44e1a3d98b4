"""Our changes to numba's compiler and its cache on disk."""

import gc
import subprocess
import sys
from pathlib import Path

import numpy as np

import stp_core as stp
from stp_core.engine.reranker.candidates import select_candidates
from stp_core.engine.reranker.features import _fill_features
from stp_core.engine.where.counting import create_tables_for
from stp_core.engine.where.ranking import probabilities_by_group
from stp_core.models import warm_up
from stp_core.runtime.compiled import inline, kernel
from stp_core.runtime.compiler import cache_is_empty
from tests.invented import at, invent
from tests.models.test_second_stage import with_random_reranker

PROGRAM = """
from typing import NamedTuple
from stp_core.runtime.compiled import kernel

class {name}(NamedTuple):
    value: int

@kernel
def doubled(argument):
    return 2 * argument.value

print(doubled({name}(21)))
"""


def test_a_cache_that_names_a_renamed_class_is_replaced(tmp_path):
    for name in ("Before", "After"):
        (tmp_path / "program.py").write_text(PROGRAM.format(name=name))
        command = [sys.executable, "-B", "-c", f"import sys; sys.path.append({str(tmp_path)!r}); import program"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
        assert done.stdout == "42\n", done.stderr


def test_a_helper_is_compiled_once_and_has_no_machine_code_of_its_own():
    @inline
    def plus(a, b):
        return a + b

    @kernel
    def total(narrow, wide):
        return plus(narrow[0], 1) + plus(wide[0], 2) + plus(3, wide[0])

    total._cache.disable()  # A cached kernel would not compile its helper.
    assert total(np.array([10], np.int32), np.array([100])) == 216
    (compiled,) = plus.overloads.values()
    assert compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name) == 0
    assert gc.isenabled()


def test_the_warm_up_compiles_the_signatures_that_a_prediction_uses():
    data = invent()
    model = with_random_reranker(stp.fit(data, max_iterations=1))
    model.predict_venues("u0", at(data, data.end_hours))
    kernels = select_candidates, _fill_features, create_tables_for, probabilities_by_group
    before = [list(each.signatures) for each in kernels]
    warm_up.compile_reranker()
    assert all(before) and [each.signatures for each in kernels] == before
    assert not cache_is_empty(select_candidates)


def test_the_warm_up_runs_in_a_second_process_only_if_nothing_is_compiled(monkeypatch):
    warm_up.compile_reranker()
    monkeypatch.setattr(warm_up, "usable_cores", lambda: 2)
    start = warm_up.start_if_needed.__wrapped__
    assert start() is None
    monkeypatch.setattr(warm_up, "cache_is_empty", lambda kernel: True)
    assert start().wait() == 0
    monkeypatch.setattr(warm_up, "usable_cores", lambda: 1)
    assert start() is None


def test_two_processes_that_save_at_once_do_not_mix_up_their_machine_code(tmp_path):
    @kernel
    def unused():
        pass

    index = unused._cache._cache_file
    index._cache_path, index._index_path = str(tmp_path), str(tmp_path / "index")
    load_index = index._load_index
    # Each process read the index while it was still empty. The first one is the last to write its index.
    index._load_index = dict
    index.save("integers", "code for integers")
    first_index = (tmp_path / "index").read_bytes()
    index.save("floats", "code for floats")
    (tmp_path / "index").write_bytes(first_index)
    index._load_index = load_index
    assert index.load("integers") == "code for integers"
