"""`stp report`, and the same from the Export page."""

import re
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

import stp_core as stp
from dashboard.cli import app
from dashboard.figures import areas, maps
from dashboard.figures.plain_map import plain_map
from dashboard.figures.venues import popularity
from dashboard.report import document, sections
from stp_core.data.pseudonyms import Pseudonyms
from tests.dashboard.driving import PATIENCE_MS
from tests.dashboard.invented import HOSTILE, SHAPES, Files, town
from tests.invented import by_hand


def run_report(folder: Path, files: Files, *flags: str):
    paths = {kind: folder / name for kind, (name, _) in files.items()}
    for kind, path in paths.items():
        path.write_bytes(files[kind][1])
    friends = ["--friends", str(paths["friends"])] if "friends" in paths else []
    return CliRunner().invoke(
        app, ["report", str(paths["checkins"]), *friends, "--out", str(folder / "r.html"), *flags]
    )


def report(folder: Path, files: Files, *flags: str) -> str:
    result = run_report(folder, files, *flags)
    assert result.exit_code == 0, repr(result.exception)
    return (folder / "r.html").read_text(encoding="utf-8")


def test_it_opens_offline_and_names_stay_text(browser, tmp_path):
    closing = "</script><b class=injected>"
    name, content = town(hostile=True, name="<b class=injected>.csv")["checkins"]
    report(tmp_path, {"checkins": (name, content.replace(b"@@#home", closing.encode()))}, "--title", closing)
    context, events = browser.new_context(offline=True), []
    page = context.new_page()
    page.on("request", lambda request: events.append(request.url))
    page.on("pageerror", lambda error: events.append(error.message))
    page.on("console", lambda message: events.append(message.text))
    page.goto((tmp_path / "r.html").as_uri())

    for heading in page.locator("summary").all():
        heading.click()
    n_figures = page.locator("figure").count()
    assert n_figures >= 10
    expect(page.locator("figure .cartesianlayer")).to_have_count(n_figures)
    expect(page.locator("h1")).to_have_text(closing)
    expect(page.locator("td", has_text=name)).to_have_count(1)
    labels = " ".join(page.locator(".ytick").all_text_contents())
    for text in (closing, *(text for text in HOSTILE if text != "@@#home")):
        assert text[:20] in labels
    assert page.locator("main").locator(".injected, img, a").count() == 0
    assert events == [(tmp_path / "r.html").as_uri()]
    context.close()


def test_with_pseudonyms_no_user_id_is_anywhere_in_the_file(tmp_path):
    # Ids in the rows that notes quote, in the file's name, and in the venues' names.
    files = {kind: (name, content.replace(b"Person ", b"zqx")) for kind, (name, content) in town().items()}
    rows = files["checkins"][1].replace(b"Place ", b"Home of ZQX3 no. ")
    files["checkins"] = ("zqx1.csv", rows + rows.splitlines(keepends=True)[1] + b"zqx2,never,x,y,0,0\r\n")

    def ids(text: str) -> set[str]:
        return set(re.findall(r"(?i)zqx\d+", text))

    plain, hidden = report(tmp_path, files), report(tmp_path, files, "--pseudonyms")
    assert len(ids(plain)) >= 10
    assert not ids(hidden)
    assert re.search(r"Person [A-L] and Person [A-L] made about", hidden)
    assert "Reading dropped 2 rows" in hidden


@pytest.mark.parametrize(
    ("files", "flags", "present", "absent"),
    [
        (SHAPES["tiny"], (), "the scores are mostly luck", "strongest leader"),
        ({"checkins": ("one.csv", b"user,time,venue\na,2024-05-06 12:00,x\n")}, (), "not evaluated", "trusted on"),
        (SHAPES["nothing optional"], ("--model", "hawkes"), "trusted on when", "trusted on where"),
        (town(), ("--model", "most-popular", "--test-days", "7"), "from Sun 26 May 2024", "trusted on when"),
    ],
    ids=["tiny", "one row", "times only", "venues only"],
)
def test_it_says_what_it_can(tmp_path, files, flags, present, absent):
    text = report(tmp_path, files, *flags)
    assert present in text
    assert absent not in text


@pytest.mark.parametrize(("n_weeks", "has_placebo"), [(1, False), (8, True)])
def test_it_describes_the_shifted_weeks_only_if_there_is_a_placebo(n_weeks, has_placebo):
    data = by_hand([(user, hours, "v") for user in "ab" for hours in range(0, 168 * n_weeks, 20)])
    markup = sections.ties(data, str)
    assert "Pairs of each kind" in markup
    assert ("after shifting the weeks" in markup) == has_placebo
    assert ("shifted by a random number of weeks" in markup) == has_placebo


@pytest.mark.parametrize("flags", [("--model", "oracle"), ("--test-days", "999"), ()])
def test_a_failure_leaves_the_old_file(tmp_path, monkeypatch, flags):
    def fail() -> str:
        raise stp.InputError("at the last step")

    monkeypatch.setattr(document, "get_plotlyjs", fail)
    (tmp_path / "r.html").write_text("old")
    result = run_report(tmp_path, SHAPES["tiny"], *flags)
    assert isinstance(result.exception, stp.InputError)
    assert ("at the last step" in str(result.exception)) == (not flags)
    assert (tmp_path / "r.html").read_text() == "old"


def test_by_default_it_has_the_busiest_venue_and_the_changes_before_the_appendix(tmp_path):
    name, content = town()["checkins"]
    party = "".join(f"Person {i},2024-05-22 20:{i:02}:00,Hall,Kind 0,48.2,16.37\r\n" for i in range(12))
    text = report(tmp_path, {"checkins": (name, content + party.encode())}, "--model", "most-popular")
    visits = pd.read_csv(tmp_path / name)["venue"].value_counts()
    body, appendix = text.split("<main>")[1].split("</main>")[0].split("<h2>Appendix</h2>")
    summary = body.split("<h2>")[0]
    assert re.search(r"<h1>Check-ins, 6 May 2024 to 2 Jun 2024</h1>", summary)
    assert f"<b>{visits.index[0]}</b> had {visits.iloc[0]} visits" in summary
    assert re.search(r"It can expect <b>about \d+ visits</b> in the coming week", summary)
    assert re.search(r"There will probably be (<b>)?\d+ to \d+ visits", body)
    assert (
        "<b>Hall</b> had unusually many visitors on <b>22 May 2024</b>. In that time, <b>12 people</b> came" in summary
    )
    for method in ("Settings", "Caveats", "trusted on where", "An event is a run of days"):
        assert method in appendix
        assert method not in body


def test_a_model_file_is_used_without_a_new_fit(tmp_path, monkeypatch, run):
    for name, n_checkins in (("town.csv", 300), ("other.csv", 200)):
        (tmp_path / name).write_bytes(town(n_checkins, calendar=False)["checkins"][1])
    run("fit town.csv --model most-popular --out m.stp")
    monkeypatch.setattr(stp, "fit", None)
    for data in ("", "town.csv"):
        run(f"report {data} --model-file m.stp --title Spring --out r.html")
        text = (tmp_path / "r.html").read_text(encoding="utf-8")
        assert "<h1>Spring</h1>" in text
        assert '"Value">most-popular.' in text
    for flags, message in (
        ("other.csv --model-file m.stp --out r.html", "other check-ins"),
        ("--model paper --model-file m.stp --out r.html", "only one"),
        ("--model-file m.stp --out m.stp", "is an input"),
        ("--out r.html", "Give DATA"),
    ):
        assert message in run(f"report {flags}", status=2).err


def test_the_appendix_repeats_nothing_and_names_no_flag_or_raw_setting(tmp_path):
    rows = "".join(f"p{i % 3},2024-05-{1 + i % 20:02} 12:{i % 7:02},v{i % 2}\n" for i in range(120))
    (tmp_path / "a.csv").write_text("user,time,venue\n" + rows)
    model = stp.fit(stp.read_checkins(tmp_path / "a.csv"))
    assert "--merge-repeats" in " ".join(model.data.notes)
    sampled = [f"To save time, {name}'s next venues were scored on a random sample." for name in "abc"]
    caveats = sections.caveats(model, sampled, pseudonyms=False)
    assert caveats.count("To save time") == 1
    assert "rapid repeats" in caveats
    assert "--" not in caveats
    assert "_" not in sections.settings(model, [], "", 120)
    assert "not the share of return visits" in sections.causes(model)


def test_hexagons_their_ground_and_their_key_follow_the_theme(browser, tmp_path):
    cells = pd.DataFrame({"latitude": [50.0, 50.01], "longitude": 8.0, "checkins": [1, 81]})
    picture = maps.over_venues([areas.hexagon_layer(cells, 0.01)], maps.frame_around(cells, None, 1.0), cells)
    parts = document.picture("Areas", plain_map(picture)), document.colour_key(areas.hexagon_key(81))
    (tmp_path / "r.html").write_bytes(document.page("Title", *parts))
    with browser.new_context(color_scheme="dark") as context:
        (page := context.new_page()).goto((tmp_path / "r.html").as_uri())
        expect(page.locator(".bglayer .bg")).to_have_css("fill", "rgb(22, 31, 40)")
        expect(page.locator(".js-fill").last).to_have_css("fill", "rgb(224, 243, 255)")  # the busiest is the lightest
        expect(page.locator(".key i").last).to_have_css("background-color", "rgb(224, 243, 255)")


def test_figures_follow_the_theme_and_fit_a_phone_and_paper(browser, tmp_path):
    top = pd.DataFrame({"venue": ["a", "b"], "name": "International Airport Terminal 4", "category": "", "visitors": 9})
    bars = document.picture("Venues", popularity(top.assign(checkins=[11_679, 900])))
    (tmp_path / "r.html").write_bytes(document.page("Title", bars, document.appendix(document.folded("More", bars))))
    context = browser.new_context(viewport={"width": 390, "height": 800}, color_scheme="dark")
    page = context.new_page()
    page.goto((tmp_path / "r.html").as_uri())
    number = page.locator(".bartext").first

    def brightness(element, style: str) -> int:
        return int(re.findall(r"\d+", element.evaluate(f"node => getComputedStyle(node).{style}"))[0])

    box, figure = number.bounding_box(), page.locator("figure").first.bounding_box()
    assert box["x"] + box["width"] <= figure["x"] + figure["width"] <= 390
    assert brightness(page.locator("body"), "backgroundColor") < 50
    assert brightness(page.locator(".main-svg").first, "backgroundColor") < 50
    assert brightness(number, "fill") > 200

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(page.locator(".cartesianlayer")).to_have_count(2)
    assert brightness(page.locator("body"), "backgroundColor") > 200
    assert brightness(number, "fill") < 50
    assert page.locator(".main-svg").first.get_attribute("width") == "680"
    context.close()


def test_the_export_page_offers_it_with_and_without_pseudonyms(tab_with):
    tab = tab_with(town())
    tab.go("export")
    tab.button("Make the report").click()
    expect(tab.button("Download the report")).to_be_visible(timeout=PATIENCE_MS)
    tab.settle()
    assert re.search(rb"Person \d+ and Person \d+ made", tab.download("Download the report"))
    tab.main.get_by_text("Replace user ids by pseudonyms").click()
    tab.settle()
    assert not re.search(rb"Person \d", tab.download("Download the report"))


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("Home of 17", "Home of #"),
        ("u17's flat, 3-17", "u#'s flat, #-#"),
        ("home_1234567", "home_#"),
        ("1234567", "#"),
        ("170 East 17th Street", "170 East 17th Street"),
        ("17", "17"),
    ],
)
def test_pseudonyms_take_user_numbers_out_of_names(name, shown):
    data = by_hand([(user, 0, "v") for user in ("17", "3", "1234567")])
    assert Pseudonyms(data).scrubbed(name) == shown


@pytest.mark.parametrize(
    ("user", "name", "shown"),
    [
        ("山田", "山田さんの家", "[someone]さんの家"),
        ("李", "老李家", "老[someone]家"),
        ("박지수", "박지수네", "[someone]네"),
        ("Иван", "Дом Ивана", "Дом [someone]а"),
        ("Işık", "IŞIK'ın evi", "[someone]'ın evi"),
        ("Strauß", "Haus STRAUSS", "Haus [someone]"),
        ("Zoë", "Chez Zoe\u0308", "Chez [someone]"),
        ("Bo", "Bos Haus, Boston", "[someone] Haus, Boston"),
        ("Eva", "Evan koti, CasaEva, Nevada", "[someone] koti, Casa[someone], Nevada"),
        ("Bob", "在Ｂｏｂ家", "在[someone]家"),
        ("marta", "casademarta", "[someone]"),
        ("ada_brandt", "Ada\u00a0 Brandt's flat", "[someone]'s flat"),
        ("17", "１７号室", "#号室"),
    ],
)
def test_pseudonyms_find_an_id_in_any_language(user, name, shown):
    assert Pseudonyms(by_hand([(user, 0, "v")])).scrubbed(name) == shown


@pytest.mark.parametrize(
    ("label", "shown"),
    [
        *[(label, "Place A") for label in ("48.201234 16.371234", "48.2 -16.0", "geo:48.2012,16.3712", "u2edk8c")],
        *[(label, "Place A") for label in ("POINT (16.37 48.2)", "48°12'04\"N 16°22'16\"E", "8FWR692C+FF", "ChIJabc")],
        ("Home (48.2012, 16.3712)", "Home ([position])"),
        *[(label, label) for label in ("Pier 39", "Cafe 2.0", "venue_123", "11844", "")],
    ],
)
def test_pseudonyms_hide_positions(label, shown):
    venues = pd.DataFrame({"venue": [label], "name": [label], "category": "Bar"})
    assert Pseudonyms(by_hand([("ana", 0, "v")])).of_venues(venues).to_numpy().tolist() == [[shown, shown, "Bar"]]


@pytest.mark.parametrize("flags", [(), ("--pseudonyms",)])
def test_no_row_is_quoted(tmp_path, flags):
    rows = b"user,time,lat,lon\n" + b"".join(
        b"a,2024-05-%02d 12:%02d,48.201234,16.371234\n" % (day, day) for day in range(1, 21)
    )
    text = report(tmp_path, {"checkins": ("one.csv", rows + b"zqx,never,48.987654,16.3\n")}, *flags)
    assert "Dropped 1 row with no readable time." in text
    assert '"warning">The forecast rests on only 19 days' in text
    assert "zqx" not in text
    assert "48.987654" not in text
    assert ("48.201234" in text) == (not flags)
