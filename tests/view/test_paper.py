import numpy as np
import pytest

from ecgstream import GapCause, Lead
from ecgstream.model.gaps import mark
from ecgstream.view import paper


def drawn(strip):
    page = paper.new_page()
    axes = paper.paper(page, paper.Box(20, 30, 110, 40))
    paper.draw_strip(axes, strip, paper.fitting_scale([strip], 40))
    return axes, axes.transData.transform(axes.lines[0].get_xydata()) / page.dpi * 25.4


def test_a_second_is_25_mm_and_a_millivolt_10_mm_on_the_page():
    counts = np.array([5, 2005], np.int32)
    _, points_mm = drawn(paper.Strip.of(counts, 1, Lead(gain=2, baseline=5, unit="uV")))
    assert points_mm == pytest.approx(np.array([[30, 155], [55, 165]]))


def test_a_gap_breaks_the_trace_and_is_marked():
    counts = np.zeros(400, np.int32)
    counts[100:200] = counts[399] = mark(GapCause.LEAD_OFF)
    axes, points_mm = drawn(paper.Strip.of(counts, 100, Lead()))
    assert np.array_equal(np.isnan(points_mm[:, 1]), counts != 0)
    assert [patch.get_width() for patch in axes.patches] == [25, 0.6]
    assert (axes.patches[0].get_x(), axes.texts[0].get_text()) == (35, "lead off")
    assert len(axes.lines) == 1  # no calibration pulse


@pytest.mark.parametrize(
    ("values", "unit", "text"),
    [
        ([0, 3], "mV", "10 mm/mV"),
        ([-5, 5], "mV", "2.5 mm/mV"),
        ([np.nan], "mV", "10 mm/mV"),
        ([100, 700], "counts", "200 counts to 10 mm"),
    ],
)
def test_the_scale_fits_and_is_named(values, unit, text):
    scale = paper.fitting_scale([paper.Strip(np.array(values, float), 1, unit)], 40)
    assert str(scale) == f"25 mm/s, {text}"
