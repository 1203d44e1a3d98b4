"""`stp.download` and `stp download`, against a server on this machine. The real addresses are never used."""

import hashlib
import os
from dataclasses import replace

import pandas as pd
import pytest

import stp_core as stp
from stp_core.reading.downloads import PUBLIC_SETS, PublicFile
from tests.reading.mirror import mirror_of, real_files

FILES = {
    "visits.csv": b"user,time,venue\n"
    + b"".join(b"p%d,2024-05-%02d %02d:30,v%d\n" % (i % 7, 1 + i % 28, 8 + i % 13, i % 11) for i in range(900)),
    "pals.csv": b"user,friend\np1,p2\np3,p4\n",
}


@pytest.fixture
def bare_mirror(tmp_path):
    with mirror_of(FILES, tmp_path / "cache") as server:
        yield server


@pytest.fixture
def mirror(bare_mirror, monkeypatch):
    """A mirror on which invented files stand for the set "gowalla-nyc"."""
    files = tuple(PublicFile(f"a/{name}", hashlib.sha256(file).hexdigest(), len(file)) for name, file in FILES.items())
    monkeypatch.setitem(PUBLIC_SETS, "gowalla-nyc", replace(PUBLIC_SETS["gowalla-nyc"], files=files))
    return bare_mirror


def test_the_folder_opens_whole_and_is_fetched_once(mirror):
    steps = []
    folder = stp.download("gowalla-nyc", steps.append)
    data, shares = stp.read_checkins(folder), [step.share for step in steps]
    assert (len(data), len(data.friends)) == (900, 2)
    assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1) and len(set(shares)) > 2
    assert stp.download("gowalla-nyc") == folder
    assert mirror.asked == ["/visits.csv", "/pals.csv"]


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("cut", "was cut"),
        ("cut with no length", "checksum is wrong"),
        ("corrupt", "checksum is wrong"),
        ("too long", "checksum is wrong"),
        ("missing", "404"),
    ],
)
def test_a_bad_download_leaves_nothing_and_can_be_repeated(mirror, tmp_path, fault, said):
    mirror.fault = fault
    with pytest.raises(stp.InputError, match=f"{said}.*Try again"):
        stp.download("gowalla-nyc")
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []
    mirror.fault = ""
    assert len(stp.read_checkins(stp.download("gowalla-nyc"))) == 900


def test_the_example_in_the_docstring_runs(mirror):
    names = {"stp": stp}
    exec(stp.download.__doc__.partition(">>> ")[2], names)
    assert len(names["new_york"]) == 900


def test_a_damaged_cache_is_repaired(mirror):
    folder = stp.download("gowalla-nyc")
    (folder / "original" / "pals.csv").write_text("user,friend\n")
    (folder / "friends.csv").unlink()
    assert len(stp.read_checkins(stp.download("gowalla-nyc")).friends) == 2
    assert mirror.asked[2:] == ["/pals.csv"]


def test_a_cache_that_cannot_be_written_gets_a_remedy(mirror, tmp_path):
    (tmp_path / "cache").write_text("a file in the way")
    with pytest.raises(stp.InputError, match="STP_CACHE"):
        stp.download("gowalla-nyc")


def test_the_command_shows_the_terms_first_and_prints_only_the_folder(mirror, run, tmp_path):
    assert "academic use only" in run("download").out
    assert "gowalla-nyc" in run("download paris", status=2).err
    assert mirror.asked == []
    mirror.fault = "missing"
    said = run("download gowalla-nyc", status=2).err
    assert said.index("Source: SNAP") < said.index("Terms: ") < said.index("Error: ")
    mirror.fault = ""
    assert run("download gowalla-nyc").out == f"{tmp_path / 'cache' / 'gowalla-nyc'}\n"


@pytest.mark.skipif(not os.environ.get("STP_DATA"), reason="STP_DATA is not set")
@pytest.mark.parametrize("name", PUBLIC_SETS)
def test_the_real_files_have_the_pinned_checksums_and_lose_nothing_in_the_folder(bare_mirror, name):
    paths = real_files(name)
    bare_mirror.files = {path.name: path.read_bytes() for path in paths}
    found, expected = stp.read_checkins(stp.download(name)), stp.read_checkins(*paths)
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
    pd.testing.assert_frame_equal(found.venues, expected.venues)
    assert (found.links.tolist(), found.outages) == (expected.links.tolist(), expected.outages)
