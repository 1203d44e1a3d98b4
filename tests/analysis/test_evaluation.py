"""Scoring several models at a time changes nothing that the caller sees. `test_metrics.py` checks the scores."""

import threading

import pandas as pd
import pytest

import stp_core as stp
from stp_core.analysis import held_out
from stp_core.errors import collecting_warnings, warn
from stp_core.models.recipes import RECIPES
from tests.invented import invent

DATA = invent(n=190)


def test_the_tables_and_notes_do_not_depend_on_the_number_of_threads():
    one, four = (stp.evaluate_in_detail(DATA, workers=workers) for workers in (1, 4))
    assert list(four.table["model"].unique()) == list(RECIPES)
    pd.testing.assert_frame_equal(*(result.table.query("metric != 'fit_seconds'") for result in (one, four)))
    for name in ("venue_predictions", "time_predictions", "calibration", "residuals"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(four, name))
    assert (one.notes, one.settings) == (four.notes, four.settings)


def test_progress_and_warnings_reach_the_calling_thread(monkeypatch):
    scoring_threads, steps, real_gaps = set(), [], held_out.rescaled_gaps

    def gaps_with_a_warning(predictor, start_hours):
        scoring_threads.add(threading.current_thread())
        warn(f"A doubt about {predictor.name}.")
        return real_gaps(predictor, start_hours)

    monkeypatch.setattr(held_out, "rescaled_gaps", gaps_with_a_warning)
    with collecting_warnings() as messages:
        stp.evaluate(DATA, workers=2, progress=lambda step: steps.append((step.share, threading.current_thread())))
    shares, threads = zip(*steps, strict=True)
    assert set(threads) == {threading.current_thread()} != scoring_threads
    assert list(shares) == sorted(shares)
    assert shares[-1] == 1
    doubts = [message for message in messages if message.startswith("A doubt")]
    assert doubts == [f"A doubt about {name}." for name, recipe in RECIPES.items() if recipe.when]


def test_an_exception_in_the_callback_cancels_the_scoring():
    def cancel_late(step):
        if step.share > 0.7:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        stp.evaluate(DATA, workers=2, progress=cancel_late)
