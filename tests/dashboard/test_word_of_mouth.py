"""What the pages say about how much following there can be, and how they draw ties and guests."""

import json
import re

import pandas as pd
import pytest

import stp_core as stp
from dashboard import datasets, workspace
from dashboard.figures import network
from dashboard.figures import ties as figures
from dashboard.figures.theme import BLUE
from dashboard.report import sections
from dashboard.tables.ties import with_few_small_groups
from dashboard.tables.word_of_mouth import Bounds
from dashboard.words import word_of_mouth
from dashboard.words.ties import invitation_method
from stp_core.dashboard_interface import FOLLOWS, IN_STEP, SAME_PLACES, TOGETHER
from tests.dashboard.test_findings import said
from tests.dashboard.test_pages import App
from tests.social.villages import Village


def rate(estimate, low, high):
    return Bounds(pd.Series({"estimate": estimate, "low": low, "high": high}), "No trials.")


def trials(*found):
    table = {"lag_hours": 4.0, "follow_chance": [0.1, 0.2, 0.8], "planted": 40, "found": found, "leader_visits": 50}
    return Bounds("No {friends}.", pd.DataFrame(table))


def test_the_bound_follows_the_interval():
    assert "at most about 9 new places by word of mouth, and perhaps none" in said(
        word_of_mouth.bound(rate(0.02, -0.05, 0.09))
    )
    assert "at most about 7 new places" in said(word_of_mouth.bound(rate(-0.08, -0.15, -0.01)))
    assert "about 65 new places by word of mouth (probably 33 to 97)" in said(
        word_of_mouth.bound(rate(0.65, 0.33, 0.97))
    )
    guests = said(word_of_mouth.for_guests(rate(0.02, -0.05, 0.09), 200))
    assert "200 friends should bring less than one first visit" in guests
    assert "at most about 18 first visits" in said(word_of_mouth.for_guests(rate(0.02, -0.05, 0.09), 20_000))
    verdicts = {"rarely or never": (0.02, -0.05, 0.09), "cannot tell": (1, -1, 3), "sometimes try": (0.6, 0.3, 0.9)}
    for words, interval in verdicts.items():
        assert words in said(word_of_mouth.verdict(rate(*interval).rate))


def test_without_a_rate_the_bound_is_the_weakest_following_that_was_found():
    assert "copied 20% of an active leader's visits" in said(word_of_mouth.bound(trials(19, 20, 40)))
    assert "miss even someone who copied 80%" in said(word_of_mouth.bound(trials(0, 3, 19)))
    reason, planted = map(said, word_of_mouth.details(trials(0, 3, 19)))
    assert reason == "No {friends}."
    assert "missed most of them even when 80% of the visits" in planted
    assert word_of_mouth.bound(Bounds("No friends.", "No trials.")) is None


@pytest.mark.parametrize("has_list", [True, False])
def test_pages_and_the_report_give_a_bound_where_nobody_follows(monkeypatch, has_list):
    checkins, friends, _, _ = Village(households=8, company=0.2).build(0)
    data = stp.read_checkins(checkins, friends if has_list else None)
    monkeypatch.setattr(workspace.LAUNCH, "dataset", datasets.Dataset(data, "village"))
    bound = r"a person tries at most about [\d.]+ new place" if has_list else r"usually find someone who copied \d+%"
    assert re.search(bound, re.sub("<.*?>", "", sections.ties(data, str)))
    app = App()
    try:
        for page in ("overview", "what_if", "network"):
            assert re.search(bound, app.go(page).text), page
        assert ("has no friends list" in app.text) != has_list
        assert "following was planted in" in app.text
        assert not any("Chance of coming later" in table.value for table in app.at.dataframe)

        invited = re.search(r"Invited: (.*)\.", app.go("what_if").text)[1].split(", ")
        bars = json.loads(app.at.get("plotly_chart")[-1].proto.spec)["data"][0]["marker"]["color"]
        assert len(invited) == bars.count(BLUE) == 5 < len(bars)
    finally:
        app.space.close()


def test_the_method_of_what_if_is_named_for_fitted_and_true_models():
    data = stp.read_checkins(*Village(households=1, days=20).build(0)[:2])
    fitted = stp.fit(data, "routine")
    assert "how often each person has come soon after" in invitation_method(fitted, 40)
    assert "40 simulations of paper" in invitation_method(stp.fit(data, "paper"), 40)
    assert "40 simulations of the true model" in invitation_method(stp.demo_city().model, 40)


def test_bars_of_counts_share_one_scale():
    table = pd.DataFrame({"found": [0, 101, 108, 547], "placebo": [0, 1, 3, 688]})
    found, placebo = figures.counts(table.set_axis([FOLLOWS, TOGETHER, IN_STEP, SAME_PLACES])).data
    assert [*found.x, *placebo.x] == pytest.approx(table.to_numpy().T.ravel() / 688)


def test_only_a_few_lone_pairs_are_drawn_and_they_are_named():
    star = [("hub", f"s{n}") for n in range(50)]
    pairs = pd.DataFrame([(f"a{n}", f"b{n}") for n in range(60)] + star, columns=["source", "target"])
    drawn = with_few_small_groups(pairs.assign(kind=TOGETHER, strength=1.0, together=1.0))
    assert list(drawn.index) == [*range(6), *range(60, 110)]
    names = {label.text for label in figures.graph(drawn, network.positions(drawn, pd.Index([]))).layout.annotations}
    assert names >= {"hub", *drawn["source"][:6], *drawn["target"][:6]}
