"""What Compare says."""

import pytest

from dashboard.datasets import Dataset
from dashboard.tables.rate_comparison import RateRatio, daily_rate
from dashboard.words import comparison
from tests.dashboard.test_pages import app  # noqa: F401
from tests.dashboard.test_rate_comparison import between, regular


@pytest.mark.parametrize(
    ("interval", "said"),
    [
        ((1.13, 1.06, 1.19), "B had about 13% more check-ins a day than {A}.|The likely range is 6% to 19% more."),
        ((0.5, 0.33, 0.85), "B had about 50% fewer check-ins a day than {A}.|The likely range is 15% to 67% fewer."),
        (
            (2.5, 1.5, 4.2),
            "B had about 2.5 times as many check-ins a day as {A}.|The likely range is 50% more to 4.2 times as many.",
        ),
        (
            (1.1, 0.67, 1.88),
            "{A} and B show no clear difference in check-ins a day.|"
            "Anything from 33% fewer to 88% more could have been missed.",
        ),
        (None, "There are too few days to tell whether {A} and B differ.|Even a large change could have been missed."),
    ],
)
def test_the_headline_gives_the_change_or_what_could_have_been_missed(interval, said):
    rate = daily_rate(regular(7), between(0, 7))
    template, *values = comparison.headline(
        {"{A}": rate, "B": rate}, interval and RateRatio(*interval, "week", 9)
    ).whole
    assert template.format(*values) == said.replace("|", " {A}: 100 check-ins a day. B: 100 check-ins a day. ")


def test_an_outage_is_named_and_is_no_fall(app):  # noqa: F811
    data = regular(35, [(24 * 7, 24 * 14), (24 * 22 + 17, 24 * 25)])
    app.space.load(lambda: Dataset(data, "Regular"))
    app.go("explore").set("button_group", "View", "Compare").set("button_group", "Compare", "Two periods")
    app.set("selectbox", "First period", "Week of 15 Jan 2024").set("selectbox", "Second period", "Week of 22 Jan 2024")
    assert "show no clear difference" in app.text
    assert "100 check-ins a day, outside outages. Week of 22 Jan 2024: 100 check-ins a day." in app.text
    assert "left out of the rates: 2.5 days in Week of 22 Jan 2024" in app.text
    assert "450 check-ins by 1 person, on 4.5 days" in app.text
    assert (
        "all of Week of 8 Jan 2024 is in an outage" in app.set("selectbox", "First period", "Week of 8 Jan 2024").text
    )
