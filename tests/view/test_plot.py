from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import ecgstream
from ecgstream import Lead, Recording
from ecgstream.files.source import ReadOptions
from ecgstream.view import panels, paper
from ecgstream.view.inputs import open_shown
from ecgstream.view.plots import TWELVE, draw_pages
from tests.signals import synthetic_ecg
from tests.view.helpers import MARKUP, ecg, stored


def drawn(name, other=None, start_s=0, end_s=None, layout="auto", paged=False):
    with open_shown(name, other, ReadOptions()) as shown:
        return list(draw_pages(shown, start_s, end_s, layout, paged))


def traces(axes, colour=paper.INK):
    """Without the calibration pulses."""
    lines = (line for line in axes.lines if line.get_color() == colour)
    return [line.get_xydata() for line in lines if len(line.get_xdata()) > 6]


def words(page):
    return " | ".join(text.get_text() for text in page.texts)


def assert_at_10_mm_a_mv(trace, millivolts):
    np.testing.assert_allclose(np.diff(trace[:, 1]), 10 * np.diff(millivolts), atol=1e-9)


def test_decoded_original_and_error_are_those_of_the_range():
    original = ecg(130, gap_s=(72, 73))
    [page] = drawn(stored("a.ecgs", original), stored("b.ecgs", original, 5), 70)
    [axes] = page.axes
    truth, decoded = (r.physical()[25200:28800, 0] for r in (original, ecgstream.read("b.ecgs")))
    assert_at_10_mm_a_mv(traces(axes)[0], decoded)
    assert_at_10_mm_a_mv(traces(axes, panels.ORIGINAL_INK)[0], truth)
    [error] = traces(axes, panels.ERROR_INK)
    square_uv = float(words(page).split("error: ")[1].split()[0])
    np.testing.assert_allclose((error[:, 1] - 5) / 5 * square_uv, 1000 * (decoded - truth), 0, 1e-6)
    assert error[360, 0] - error[0, 0] == 25
    assert [(gap.get_x(), gap.get_width()) for gap in axes.patches] == [(60, 25)]
    assert "from 0:01:10" in words(page)


def test_twelve_leads_lie_in_their_usual_places_whatever_their_order():
    names = [f"ECG {name.lower()}" for name in reversed(TWELVE)] + ["vx"]
    recording = ecg(10, names)
    [page] = drawn(stored("a.ecgs", recording))
    [axes] = page.axes
    *cells, rhythm = traces(axes)
    for at, cell in enumerate(cells):
        assert_at_10_mm_a_mv(cell, recording.physical()[at // 3 * 900 :][:900, 11 - at])
        assert (cell[0, 0], cell[0, 1] // 40) == (10 + at // 3 * 62.5, 3 - at % 3)
    assert_at_10_mm_a_mv(rhythm, recording.physical()[:, 10])
    assert [text.get_text() for text in axes.texts] == [*TWELVE, "II"]
    assert "not shown: vx" in words(page)
    assert len(drawn("a.ecgs", layout="strips")[0].axes) == 13


def test_a_tall_an_uncalibrated_and_a_faster_lead_each_state_their_scale():
    leads = [Lead("tall", 20, 0, "mV"), Lead("raw"), Lead("fast", 200, 0, "mV", rate_multiple=2)]
    signals = [synthetic_ecg(4), synthetic_ecg(4), synthetic_ecg(4, 720)]
    [page] = drawn(stored("a.ecgs", Recording.from_leads(signals, 360, leads)))
    for expected in ("2.5 mm/mV", "100 counts to 10 mm", " 10 mm/mV"):
        assert expected in words(page)
    for axes in page.axes:
        [trace] = traces(axes)
        assert trace[-1, 0] == pytest.approx(110, abs=0.1)
        assert 0 < trace[:, 1].min() < trace[:, 1].max() < axes.get_ylim()[1]


def test_a_sample_between_two_gaps_is_drawn():
    valid = np.ones(360, bool)
    valid[[89, 91, 358]] = False
    [page] = drawn(stored("a.ecgs", Recording(synthetic_ecg(1), 360, valid=valid)))
    [dots] = (line for line in page.axes[0].lines if line.get_marker() == "o")
    assert dots.get_xdata() == pytest.approx([10 + 25 * at / 360 for at in (90, 359)])


@pytest.mark.parametrize(
    ("gap_s", "caption"),
    [(None, "no error"), ((0, 1), "no error where both have signal"), ((0, 2), "to compare")],
)
def test_lost_signal_is_not_called_free_of_error(gap_s, caption):
    [page] = drawn(stored("a.ecgs", ecg(2)), stored("b.ecgs", ecg(2, gap_s=gap_s)))
    assert words(page).endswith(caption)


def test_a_very_low_rate_gives_only_the_rows_that_were_asked_for():
    data = ecgstream.encode([1, 2], 0.005, method="dwt-rle", segment_s=400)
    Path("a.ecgs").write_bytes(data)
    [page] = drawn("a.ecgs", start_s=60, end_s=80)
    assert (len(page.axes), "from 0:01:00" in words(page)) == (2, True)


def test_each_format_is_written_and_a_pdf_has_pages_of_a4(cli):
    name = stored("a.ecgs", ecg(70, [MARKUP]))
    for output in ("a.png", "a.svg"):
        assert cli("plot", name, "-o", output) == (0, f"{output}\n", "")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")
    assert cli("plot", name, "-o", "a.pdf", "--end", "1:10").status == 0
    pages = pytest.importorskip("pypdf", reason="pip install pypdf").PdfReader("a.pdf").pages
    assert [round(page.mediabox.width / 72 * 25.4) for page in pages] == [297, 297]
    assert "from 0:01:00" in pages[1].extract_text()


@pytest.mark.parametrize("valid", [True, False])
def test_one_sample_or_none_can_be_plotted_and_reported(cli, valid):
    name = stored("a.ecgs", Recording([5], 360, valid=[valid]))
    assert cli("plot", name, name, "-o", "a.svg").status == 0
    status, out, _ = cli("report", name, "--method", "dwt-rle")
    assert (status, "To measure" in out) == (0, False)
    assert "Too few beats" in Path("a-report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (("-o", "a.jpg"), 2, ".png, .svg, .pdf"),
        (("-o", "a.png", "--layout", "12-lead"), 2, "aVR"),
        (("-o", "a.png", "--start", 500), 1, "it lasts 400 s"),
        (("-o", "a.png", "--start", 5, "--end", 4), 2, "before --end"),
        (("-o", "a.png", "--end", 400), 2, "write a PDF"),
        (("-o", "a.ecgs", "--force"), 2, "is the input"),
    ],
)
def test_a_wrong_call_leaves_nothing(cli, flags, status, cause):
    outcome = cli("plot", stored("a.ecgs", ecg(400, fs=100)), *flags)
    assert (outcome.status, outcome.err.count("\n")) == (status, 1)
    assert cause in outcome.err
    assert [path.name for path in Path().iterdir()] == ["a.ecgs"]
