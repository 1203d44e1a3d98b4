"""Choosing the guests who bring the most companions."""

from math import prod

import numpy as np
import pandas as pd
import pytest

from dashboard.tables.guests import rank_guests

NO_FOLLOWING = pd.DataFrame({"user": ["a"], "score": [0.0], "supported": [False]})


def ties_of(chances):
    return pd.DataFrame([(*pair, p) for pair, p in chances.items()], columns=["source", "target", "together_chance"])


def test_two_people_who_bring_each_other_are_not_both_suggested():
    ties = ties_of({("a", "b"): 0.9, ("b", "a"): 0.8, ("c", "d"): 0.3, ("e", "f"): 0.0})
    assert rank_guests(NO_FOLLOWING, ties, 5).scores.to_dict() == {"a": 0.9, "c": 0.3}


@pytest.mark.parametrize("seed", range(3))
def test_each_guest_adds_the_most_companions_that_anyone_could(seed):
    rng, people = np.random.default_rng(seed), list("abcdefghijkl")
    chances = {(a, b): rng.uniform(0, 0.5) for a in people for b in people if a != b and rng.random() < 0.25}

    def companions(guests):
        return sum(1 - prod(1 - chances.get((g, other), 0) for g in guests) for other in people if other not in guests)

    scores = rank_guests(NO_FOLLOWING, ties_of(chances), 3).scores
    assert len(scores) == 3
    for n in range(3):
        before = list(scores.index[:n])
        best = max(companions([*before, person]) for person in people if person not in before)
        assert scores.iloc[: n + 1].sum() == pytest.approx(best) == companions([*before, scores.index[n]])
