"""The paper's synthetic results hold."""

import pytest

import stp_core as stp


@pytest.fixture(scope="module")
def tables():
    return stp.run_experiments(quick=True)


def test_error_falls_and_likelihood_rises_with_more_data(tables):
    means = tables["training_size"].groupby(["half", "checkins"]).mean(numeric_only=True)
    for half in ("when", "where"):
        assert means["mse"][half].is_monotonic_decreasing
        assert means["log_likelihood"][half].is_monotonic_increasing
    assert means["mse"]["when", 12_800] <= 1.5e-4
    assert means["mse"]["where", 12_800] <= 0.012


def test_the_graph_is_recovered_when_unknown(tables):
    assert tables["edge_auc"].query("checkins == 12800")["auc"].mean() >= 0.93


def test_likelihood_rises_with_iterations(tables):
    assert (
        tables["iterations"]
        .query("half == 'where'")
        .groupby("iterations")["log_likelihood"]
        .mean()
        .is_monotonic_increasing
    )


def test_sociality_rises_with_alpha_over_eta(tables):
    assert tables["sociality"].query("window_hours == 3").groupby("ratio")["new"].mean().is_monotonic_decreasing


def test_beta_puts_a_peak_at_the_period(tables):
    shares = tables["interevent"].set_index(["beta", "from_hours"])["share"]
    assert shares[1, 11.5] > 2 * shares[1, 8]
    assert shares[0, 11.5] < 1.3 * shares[0, 8]


def test_friends_gain_is_found_where_there_is_influence_and_only_there():
    gains = [
        stp.friends_gain(stp.simulate("homophily", max_alpha=alpha).data).set_index("metric") for alpha in (0.5, 0)
    ]
    assert gains[0]["low"]["log_likelihood"] > 0.02
    assert gains[1]["low"]["log_likelihood"] <= 0
