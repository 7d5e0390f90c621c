import json
from pathlib import Path

import numpy as np
import pytest

import ecgstream
from ecgstream import Lead, Recording
from ecgstream.files.source import ReadOptions
from ecgstream.quality.opinion import CONTROL, plan_sheets
from ecgstream.view.sheets import draw_sheet
from tests.signals import synthetic_ecg

TABLE = """sheet,evaluator,similarity (1-5),different diagnosis (yes/no),comments
KXT-01,Zo\u00eb,5,no,
KXT-02,Zo\u00eb,3,yes,"notch, perhaps"
KXT-03,Zo\u00eb,5,no,
KXT-01,Bo,4,no,
KXT-02,Bo,4,no,
KXT-03,Bo,4,no,
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"KXT-01": "a.ecgs", "KXT-02": "a.ecgs", "KXT-03": CONTROL}
    sheets = [{"sheet": sheet, "file": file} for sheet, file in files.items()]
    Path("old.json").write_text(json.dumps({"format": "ecgstream opinion key 1", "sheets": sheets}))


@pytest.fixture
def samples(folder):
    samples = synthetic_ecg(40, leads=2)
    leads = [Lead("$\\II^$", 200, unit="mV"), Lead("ABP", 1, unit="mmHg")]
    for name, shift in (("in.ecgs", 0), ("out.ecgs", 20)):
        shifted = Recording(samples + shift, 360, leads)
        Path(name).write_bytes(ecgstream.encode(shifted, method="dct-rle", max_rms=0))
    return samples


def test_the_key_says_what_each_sheet_shows_and_the_sheet_does_not(samples):
    sheets = plan_sheets("in.ecgs", ["out.ecgs"], ReadOptions(), 9, seed=1)
    tested = [sheet.entry for sheet in sheets if sheet.entry.file == "out.ecgs"]
    assert (len(sheets), sorted(entry.start_s for entry in tested)) == (5, [0, 10, 20, 30])
    assert {entry.original for entry in tested} == {"A", "B"}
    for sheet in sheets:
        page, entry = draw_sheet(sheet), sheet.entry
        drawn = {
            side: axes.lines[0].get_ydata() for side, axes in zip("AB", page.axes, strict=True)
        }
        original_mm, (other_mm,) = drawn.pop(entry.original), drawn.values()
        wanted_mm = samples[round(entry.start_s * 360) :, 0][:3600] / 20
        assert np.diff(original_mm) == pytest.approx(np.diff(wanted_mm))
        assert (other_mm - original_mm).mean() == pytest.approx(0 if entry.file == CONTROL else 1)
        assert not any("ecgs" in t.get_text() or "original" in t.get_text() for t in page.texts)


def test_from_sheets_to_score(cli, samples):
    make = ("opinion", "in.ecgs", "out.ecgs", "-o", "s.pdf", "--key", "k.json", "--strips", 1)
    assert cli(*make).status == 0
    assert b"/Count 2" in Path("s.pdf").read_bytes()
    assert "no sheet has been answered" in cli("opinion", "s.csv", "--key", "k.json").err
    Path("s.csv").write_text(Path("s.csv").read_text().replace(",,,,", ",,4,no,"))
    assert "--force" in cli(*make).err
    lines = cli("opinion", "s.csv", "--key", "k.json").out.splitlines()
    assert lines[1].split() == ["out.ecgs", "1", "1", "4", "0", "10"]
    assert "has no sheet" in cli("opinion", "s.csv", "--key", "old.json").err


@pytest.mark.parametrize(
    "arguments",
    [
        ("in.ecgs", "-o", "s.pdf", "--key", "k.json"),
        ("in.ecgs", "out.ecgs", "-o", "s.png", "--key", "k.json"),
        ("in.ecgs", "out.ecgs", "-o", "s.pdf", "--key", "s.csv"),
        ("in.ecgs", "out.ecgs", "-o", "s.pdf", "--key", "in.ecgs", "--force"),
        ("in.ecgs", "out.ecgs", "--key", "k.json"),
        ("t.csv", "--key", "old.json", "--factor", "nan"),
    ],
)
def test_wrong_calls_write_nothing(cli, samples, arguments):
    assert cli("opinion", *arguments).status == 2
    assert len(list(Path().iterdir())) == 3


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode(),
        TABLE.encode("utf-8-sig"),
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        (
            "sep=;\nOur sheets\n\n" + TABLE.replace(",", ";").replace(";4;", ";4,0;") + ";;;\n"
        ).encode("cp1252"),
        TABLE.upper().replace(",NO", ", n ").replace("KXT-0", "kxt ").replace("\n", "\r").encode(),
        TABLE.replace("2,Bo", "2,").replace("3,Bo", "3, bo").encode(),
    ],
)
def test_the_score_however_the_table_was_saved(cli, data):
    Path("t.csv").write_bytes(data)
    outcome = cli("opinion", "t.csv", "--key", "old.json", "--factor", 0.8, "--json")
    tested, control = json.loads(outcome.out)["scores"]
    assert list(tested.values()) == ["a.ecgs", 2, 4, 4, 25, pytest.approx(0.8 * 20 + 0.2 * 25)]
    assert (control["mos_error_percent"], outcome.err) == (pytest.approx(8), "")


def test_each_evaluator_weighs_the_same_and_missing_answers_are_told(cli):
    Path("one.csv").write_text("Sheet,Similarity,Diagnosis\nKXT-01,5,no\nKXT-02,5,no\n")
    Path("two.csv").write_text("Diagnosis,Sheet,Similarity\nyes,KXT-01,1\n,KXT-02,\n")
    outcome = cli("opinion", "one.csv", "two.csv", "--key", "old.json", "--json")
    assert json.loads(outcome.out)["scores"][0]["mos_error_percent"] == pytest.approx(45)
    assert "3 answers are missing" in outcome.err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",3,", ",6,", "line 3: similarity"),
        (",3,", ",3.5,", "line 3: similarity"),
        (",3,", ",,", "line 3: similarity"),
        ("yes,", "1,", "line 3: different diagnosis must be yes or no"),
        ("KXT-02,Bo", "KXT-01,Bo", "line 6: bo has answered KXT-01 twice"),
        ("comments", "similarity again", "two columns"),
        ('perhaps"', "perhaps", "open quote"),
        ("sheet,", "page,", "no row names"),
        ("sheet,", "PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_place(cli, old, new, cause):
    Path("t.csv").write_bytes(TABLE.replace(old, new).encode())
    outcome = cli("opinion", "t.csv", "--key", "old.json")
    assert (outcome.status, outcome.out) == (1, "")
    assert cause in outcome.err
