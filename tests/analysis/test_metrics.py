"""Each metric on a case small enough to work out on paper."""

from math import exp, inf, log, log2

import numpy as np
import pytest

import stp_core as stp
from stp_core.analysis import metrics
from stp_core.analysis.sociality import pooled
from tests.invented import by_hand, invent

# First outright; second outright; tied for ranks 2 to 4.
ABOVE, TIED, KS = np.array([0, 1, 1]), np.array([1, 1, 3]), np.array([1, 2, 4])
# Right to within an hour; 5 hours off; censored after outlasting its prediction; censored before it.
PREDICTED, WAIT, HORIZON = np.array([3.0, 10, 2, 50]), np.array([2.0, 15, inf, inf]), np.array([40.0, 30, 10, 5])


def test_accuracy_scores_a_tie_at_its_expected_value():
    np.testing.assert_allclose(metrics.accuracy_at(ABOVE, TIED, KS), [[1, 1, 1], [0, 1, 1], [0, 1 / 3, 1]])


def test_ndcg():
    second, tied = 1 / log2(3), (1 / log2(3) + 1 / log2(4) + 1 / log2(5)) / 3
    np.testing.assert_allclose(
        metrics.ndcg_at(ABOVE, TIED, KS), [[1, 1, 1], [0, second, second], [0, second / 3, tied]]
    )


def test_reciprocal_rank():
    np.testing.assert_allclose(metrics.reciprocal_rank(ABOVE, TIED), [1, 1 / 2, (1 / 2 + 1 / 3 + 1 / 4) / 3])


def test_within_hours_keeps_censored_waits_in_the_count():
    # Only two of the four horizons could have seen a wait of 15 hours end, so that hit counts twice.
    credit = metrics.within_hours(PREDICTED, WAIT, HORIZON, np.array([1, 5]))
    np.testing.assert_allclose(credit, [[1, 1], [0, 2], [0, 0], [0, 0]])


def test_mean_errors_count_a_censored_wait_once_it_is_overdue():
    assert metrics.mean_errors(np.array([0, 1, 0, 1]), PREDICTED, WAIT, HORIZON).to_dict() == {0: (1 + 8) / 2, 1: 5}
    assert list(metrics.mean_errors(np.array([0, 0, 1, 2]), PREDICTED, WAIT, HORIZON).index) == [0]


def test_calibration_error():
    bins = metrics.calibration(np.array([0.12, 0.18, 0.95, 1.0, 0.9]), np.array([0, 1, 1, 1, 0.5]))
    assert bins["count"].tolist() == [2, 3]
    assert metrics.calibration_error(bins) == pytest.approx((2 * 0.35 + 3 * (0.95 - 2.5 / 3)) / 5)


def test_area_under_roc_gives_a_tie_half():
    assert metrics.area_under_roc(np.array([3, 2, 2, 1]), np.array([True, True, False, False])) == 3.5 / 4


def test_intervals_resample_users_not_checkins():
    user = np.repeat(["always", "never"], [300, 100])
    np.testing.assert_allclose(metrics.mean_with_interval(user, user == "always", is_share=True), [[0.75, 0, 1]])


def scores(data, model, **options):
    table = stp.evaluate(data, [model], **options).fillna({"at": 0})
    return table.set_index(["task", "metric", "at"])["value"].sort_index()


def test_venues_end_to_end():
    # In the test: x leads and is right; y is second; z and w have no visit yet, so tie for third; w is last.
    visits = [
        ("a", 0, "x"),
        ("a", 1, "x"),
        ("b", 2, "x"),
        ("b", 3, "y"),
        ("a", 30, "x"),
        ("a", 31, "y"),
        ("c", 32, "z"),
        ("c", 48, "w"),
    ]
    found = scores(by_hand(visits, {"x": "bar", "y": "gym", "z": "gym", "w": "bar"}), "most-popular", test_days=1)
    assert [found["venue", "accuracy", k] for k in (1, 2, 3, 4)] == pytest.approx([1 / 4, 2 / 4, 2.5 / 4, 1])
    assert found["venue", "mrr", 0] == pytest.approx((1 + 1 / 2 + (1 / 3 + 1 / 4) / 2 + 1 / 4) / 4)
    assert found["venue_given_category", "accuracy", 1] == 2 / 4
    assert (found["venue", "accuracy_revisits", 1], found["venue", "accuracy_new", 2]) == pytest.approx((1, 1 / 3))


def test_times_end_to_end():
    # The rate is 2 in 24 hours. The test has 42 observed hours. One wait is 2; the outage and the end cut the others.
    data = by_hand([("a", hours, "x") for hours in (0, 10, 30, 32, 42, 50)], end_hours=72.0, outages=((40.0, 46.0),))
    found, rate = scores(data, "poisson", test_days=2, prior=0), 2 / 24
    assert found["time", "log_likelihood", 0] == pytest.approx(log(rate) - rate * 42 / 3)
    chance = 1 - exp(-6 * rate)
    assert found["time", "brier", 6] == pytest.approx(((1 - chance) ** 2 + 2 * chance**2) / 3)
    assert ("time", "brier", 24) not in found.index  # no wait could be watched for that long
    assert (found["time", "within_hours", 6], found["time", "within_hours", 7]) == pytest.approx(
        (0, 1 / 3)
    )  # the median is 8.3
    # Errors: 6.3 for the completed wait, and at least 13.7 for the last.
    assert (found["time", "users_within_hours", 9], found["time", "users_within_hours", 11]) == (0, 1)
    assert found["time", "ks", 0] == pytest.approx(exp(-12 * rate))  # the gaps are 6, 2 and 12 observed hours


def test_sociality():
    visits = [("a", 0, "x"), ("b", 1, "x"), ("c", 2, "x"), ("a", 10, "x"), ("a", 20, "y"), ("b", 20, "y")]
    shares = pooled(stp.sociality(by_hand(visits, friends=[("a", "b")]), (5, 9, inf)))
    np.testing.assert_allclose(shares * 6, [[0, 1, 5], [0, 2, 4], [1, 1, 4]])


@pytest.mark.parametrize("seed", range(3))
def test_sociality_against_a_literal_count(seed):
    data = invent(seed, n=600, n_users=40, n_venues=4)
    visits, friends = list(zip(data.hours, data.user, data.venue, strict=True)), set(map(tuple, data.links))
    counts = np.zeros(3)
    for hours, user, venue in visits:
        before = {other for then, other, place in visits if place == venue and 0 < hours - then <= 100}
        counts[0 if user in before else 1 if any((other, user) in friends for other in before) else 2] += 1
    np.testing.assert_allclose(pooled(stp.sociality(data, [100])).iloc[0] * len(data), counts)


def test_interevent_times_leave_out_gaps_that_touch_an_outage():
    visits = [
        ("a", 0, "x"),
        ("a", 2, "y"),
        ("b", 3, "x"),
        ("a", 7, "x"),
        ("a", 11, "x"),
        ("a", 20, "x"),
        ("a", 21, "x"),
    ]
    data = by_hand(visits, {"x": "bar", "y": "gym"}, outages=((10.0, 12.0),))
    assert stp.interevent_times(data)["gap_hours"].tolist() == [7, 1]
    assert stp.interevent_times(data, same_category=False)["gap_hours"].tolist() == [2, 5, 1]


def test_an_interval_is_two_standard_errors_either_way():
    values = np.random.default_rng(0).normal(size=400)
    _, low, high = metrics.mean_with_interval(np.arange(400), values)[0]
    assert high - low == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.1)
