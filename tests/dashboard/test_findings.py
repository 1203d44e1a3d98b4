"""The summary tables, and the sentences made from them, on cases small enough to work out by hand."""

import re

import numpy as np
import pandas as pd
import pytest

import stp_core as stp
from dashboard.figures.data import checkins_over_time
from dashboard.figures.fit import cause_shares
from dashboard.figures.interevent import histogram
from dashboard.figures.sociality import spread_over_people
from dashboard.tables import overview
from dashboard.tables.periodicity import periodicity
from dashboard.tables.venues import days_around
from dashboard.words import claims, exploring, findings, forecasts, verdicts
from dashboard.words.ties import invitation
from stp_core.analysis import interevent
from stp_core.data.pseudonyms import Pseudonyms
from tests.invented import by_hand


def checkins(*rows: tuple, **options) -> stp.Checkins:
    return stp.read_checkins(pd.DataFrame(rows, columns=["user", "time", "venue"]), **options)


def said(sentence: findings.Sentence | findings.Answer) -> str:
    sentence = sentence.whole if isinstance(sentence, findings.Answer) else sentence
    return sentence[0].format(*sentence[1:])


def test_hours_and_weekdays_are_local():
    data = checkins(("a", "2024-05-06T02:30:00Z", "x"), ("a", "2024-05-07T15:00:00Z", "x"), timezone="America/New_York")
    cells = overview.hour_by_weekday(data).stack()
    assert cells[cells > 0].to_dict() == {("Sunday", 22): 1, ("Tuesday", 11): 1}


def test_popular_venues_count_checkins_and_people_apart():
    visits = [("a", "y"), ("a", "y"), ("b", "y"), ("a", "z"), ("b", "z"), ("c", "x")]
    data = checkins(*((user, f"2024-05-0{1 + day} 12:00", venue) for day, (user, venue) in enumerate(visits)))
    table = overview.popular_venues(data, 2)
    assert table[["venue", "checkins", "visitors"]].to_numpy().tolist() == [["y", 3, 2], ["z", 2, 2]]


@pytest.mark.filterwarnings("ignore:The forecast rests on")
def test_a_week_ahead_is_told_in_whole_calendar_days():
    times = ("2024-05-06 12:59", "2024-05-06 23:50", "2024-05-08 00:10", "2024-05-08 12:40")
    data = checkins(*(("a", time, "x") for time in times), ("b", times[2], "y"), timezone="America/New_York")
    week = stp.forecast(stp.fit(data, "paper"), runs=200)
    by_hour, days = week.venue("x"), week.days("x")
    by_date = by_hour.groupby(by_hour["time"].dt.date)["expected"].sum().to_numpy()
    assert days["hours"].tolist() == [11, *[24] * 6, 13] and by_date.min() > 0
    assert days["expected"].to_numpy() == pytest.approx(by_date)
    past, ahead = days_around(data, np.flatnonzero(data.venue == 0), days)
    assert past.tolist() == [2, 0, 2] and str(np.datetime64(int(ahead.index[0]), "D")) == "2024-05-08"
    assert ahead["expected"].to_numpy() == pytest.approx([by_date[0] + 2, *by_date[1:7]])


def test_the_overview_names_no_weekday_that_is_like_the_others():
    days = pd.date_range("2024-05-06 08:30", periods=70)
    data = checkins(*(("a", str(day), "x") for day in days))
    assert said(exploring.contents(data, overview.hour_by_weekday(data))).endswith(
        "busiest time is from 08:00 to 09:00."
    )


def test_a_few_days_far_apart_do_not_get_a_tick_for_every_day_between():
    near, far = (
        checkins(("a", "2024-05-01 12:00", "x"), ("a", f"2024-{end} 12:00", "y")) for end in ("05-09", "09-09")
    )
    assert checkins_over_time(near).layout.xaxis.dtick and not checkins_over_time(far).layout.xaxis.dtick


def test_the_models_gaps_come_from_before_a_long_outage_and_are_enough_to_draw():
    hours = np.append(np.sort(np.random.default_rng(0).uniform(0, 1000, 200)), 5010)
    data = by_hand([("a", hour, "x") for hour in hours], outages=((1000.0, 5000.0),))
    gaps = interevent.simulated_gaps(stp.fit(data, "poisson"))["gap_hours"]
    assert len(gaps) > 5000 and gaps.mean() == pytest.approx(5, rel=0.1)


def test_gaps_beyond_the_histogram_still_count_in_its_shares():
    assert interevent.gap_histogram(np.array([0.5, 1.5, 1.6, 99]), 2, 2)["share"].tolist() == [0.25, 0.5]


@pytest.mark.parametrize("mean_hours", [5, 24, 200])
def test_a_rhythm_is_found_only_where_there_is_one(mean_hours):
    rng = np.random.default_rng(0)
    steady = rng.exponential(mean_hours, 20_000)
    daily = np.append(steady, rng.normal(24, 1, 5000))
    assert said(findings.rhythm(periodicity(steady))).startswith("Check-ins show no clear daily rhythm")
    assert said(findings.rhythm(periodicity(daily))).startswith("There is a daily rhythm")
    assert said(findings.rhythm(periodicity(daily[-5:]))).startswith("There are too few check-ins")


@pytest.mark.filterwarnings("ignore:The data has dates")
def test_a_model_is_simulated_for_a_bounded_time_however_long_its_data():
    days = pd.date_range("2020-01-01", periods=1000, freq="D")
    model = stp.fit(checkins(*((user, day, "x") for day in days for user in range(20))), "poisson")
    assert len(interevent.simulated_gaps(model)) == pytest.approx(20 * 7 * interevent.SIMULATED_WEEKS, rel=0.2)


def test_pictures_of_many_rows_stay_small():
    rng = np.random.default_rng(0)
    shares = pd.DataFrame(rng.random((200_000, 3)), columns=["own", "friends_only", "new"]).assign(window_hours=24.0)
    boxes = spread_over_people(shares, has_friends=True)
    assert boxes.data[0].median[0] == shares["own"].median()
    assert len(boxes.to_json()) < 10_000
    assert len(histogram(interevent.gap_histogram(rng.exponential(9, 1_000_000), 72), 24).to_json()) < 10_000


def test_a_peak_is_named_only_if_it_stands_out():
    flat = pd.DataFrame({"time": pd.date_range("2024-05-06", periods=168, freq="h"), "expected": 1.0})
    total = pd.Series({"expected": 168.0, "low": 150.0, "high": 190.0})
    assert said(forecasts.week_ahead(("X.",), total, flat)).endswith(
        "168 visits in the coming week. There will probably be 150 to 190 visits. No hour of that week stands out."
    )
    flat.loc[24 + 19, "expected"] = 9
    assert said(forecasts.week_ahead(("X.",), total, flat)).endswith("busiest on Tuesday around 19:00.")
    flat.loc[19::24, "expected"] = [8, 9, 8, 8, 8, 8, 8]
    assert said(forecasts.week_ahead(("X.",), total, flat)).endswith("time of day should be around 19:00.")
    undated = flat.assign(time=26 + np.arange(168.0))  # days are counted from hour 0, as on the Overview
    assert said(forecasts.week_ahead(("X.",), total, undated)).endswith("time of day should be in hour 21 of the day.")


def test_an_invitation_is_praised_only_as_far_as_its_interval_allows():
    def effect(*chosen, has_followers=True) -> str:
        effects = pd.DataFrame(
            [chosen, (1, 0.5, 1.5, 0)], columns=["by_others", "others_low", "others_high", "companions"]
        )
        return said(invitation(effects, 2, has_followers))

    assert re.search("no clear sign .* at most about 5 visits, and perhaps none", effect(2, 0, 5, 0))
    assert effect(3, 2, 4, 0).endswith(
        "about 3 extra visits within a week. Guests picked at random would bring about 1 extra visit. "
        "The true number is probably 2 to 4 visits (a 95% interval)."
    )
    assert re.search("random might do just as well.* also bring about 2 companions", effect(3, 1, 4, 2))
    assert "few extra visitors or none. There is no clear sign" in effect(0.3, 0.1, 0.6, 0, has_followers=False)


def scores(task: str, metric: str, at: float, **by_model: float) -> pd.DataFrame:
    rows = [(name, task, metric, at, value, value - 0.02, value + 0.02) for name, value in by_model.items()]
    return pd.DataFrame(rows, columns=["model", "task", "metric", "at", "value", "low", "high"])


@pytest.mark.parametrize(
    ("baseline", "ending"),
    [
        (0.20, "does worse: it is right"),
        (0.29, "seems to do worse: it is right"),
        (0.31, "seems to do better: it is right"),
        (0.50, "does better: it is right"),
    ],
)
def test_a_baseline_that_wins_is_said_to(baseline, ending):
    table = scores("venue", "accuracy", 1, routine=0.3, paper=0.6, **{"own-frequency": baseline, "most-popular": 0.1})
    answer = verdicts.answer(table, "venue", "routine")
    assert said(answer.headline).endswith(f"favourite place {ending} for {baseline:.0%} of check-ins.")
    assert said(answer).endswith("(own-frequency)." + " The difference may be chance." * ("seems" in ending))
    assert bool(verdicts.baseline_wins(table, "venue", "routine")) == (baseline > 0.3)


def test_a_lower_brier_score_is_the_better_one():
    table = scores("time", "brier", 24, routine=0.2, hawkes=0.1, poisson=0.3)
    assert verdicts.baseline_wins(table, "time", "routine") == [
        "Error for 24 hours (Brier): hawkes beats routine, 0.100 against 0.200."
    ]
    assert verdicts.baseline_wins(table, "time", "hawkes") == []


def test_claims_fail_when_the_results_do():
    tables = claims.experiments(quick=True)
    assert claims.claims(tables)["Holds"].tolist() == ["Yes", "Yes", "Yes", "Yes", "Partly", "Yes"]
    spoiled = {
        "training_size": tables["training_size"].assign(mse=1.0, log_likelihood=-1.0),
        "edge_auc": tables["edge_auc"].assign(auc=0.5),
        "sociality": tables["sociality"].assign(new=0.2),
        "interevent": tables["interevent"].assign(share=0.01),
    }
    assert said(claims.answer(spoiled).headline).endswith("It confirmed 0 of the study's 6 claims.")


def test_the_base_rate_is_shown_under_that_name():
    causes = stp.fit(by_hand([("a", hours, "x") for hours in range(0, 500, 7)]), "poisson").causes()
    assert "“base rate”" in said(findings.main_cause(causes))
    assert list(cause_shares(causes).data[0].y) == ["Base rate"]


def test_pseudonyms_are_distinct_and_never_a_real_id():
    users = ["Person A", "ana", "17", "5550123456", *(f"user-{i}" for i in range(800))]
    names = Pseudonyms(checkins(*((user, "2024-05-06 12:00", "x") for user in users)))
    given = {names.of(user) for user in users}
    assert len(given) == len(users)
    assert not given & set(users)
    assert names.scrubbed("ANA's banana, Pier 18, 5550123456") == "[someone]'s banana, Pier 18, #"
