"""The report's pictures, as SVG with their text in outlines."""

import io
import warnings

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ecgstream.quality.survey import LIMITS, DrawnBeat, Survey, Trial
from ecgstream.view import panels, paper

CHANGE_NAMES = {"qrs_ms": "QRS, ms", "pr_ms": "PR, ms", "qt_ms": "QT, ms", "st_uv": "ST, \u00b5V"}

_LINE, _ADVISED, _BROKEN, _GREY = "#1f6fd0", "#11632c", "#b3261e", "#59636e"
_BEAT_WIDTH_MM, _BEAT_S = 60, 2


def error_unit(survey: Survey) -> str:
    """Microvolts only if every lead has them, since the figures are over all leads."""
    return "\u00b5V" if all(lead.counts_per_uv for lead in survey.source.leads) else "counts"


def errors_of(trial: Trial, unit: str) -> tuple[float, float]:
    """The RMS error and the largest."""
    errors = trial.errors
    if unit == "counts":
        return errors.rmse_counts, errors.max_error_counts
    return errors.rmse_uv, errors.max_error_uv


def ratio_chart(survey: Survey) -> bytes:
    """The ratio against the RMS error."""
    figure = Figure((9.6, 3.1), layout="constrained")
    axes, unit = figure.subplots(), error_unit(survey)
    ratios = [trial.size.ratio for trial in survey.trials]
    _plot(axes, survey, ratios, [bool(trial.objections) for trial in survey.trials])
    for trial in survey.trials:
        place = (errors_of(trial, unit)[0], trial.size.ratio)
        text = f"{trial.size.ratio:.1f}" + " advised" * (trial is survey.advised())
        offset = (0, -16 if trial.own else 8)
        axes.annotate(text, place, offset, textcoords="offset points", ha="center", size=9)
    axes.set(yscale="log", ylim=(min(ratios) / 1.5, max(ratios) * 1.7), ylabel="Ratio")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    return _svg(figure)


def changes_chart(survey: Survey) -> bytes:
    """What 95 % of the beats stay within, against the RMS error, with each limit."""
    figure = Figure((9.6, 2.5), layout="constrained")
    keys = [key for key in LIMITS if survey.trials[0].waves.changes[key].beats]
    for axes, key in zip(figure.subplots(1, len(keys), squeeze=False)[0], keys, strict=True):
        values = [trial.waves.changes[key].percentile_95 for trial in survey.trials]
        _plot(axes, survey, values, [key in trial.objections for trial in survey.trials])
        axes.axhline(LIMITS[key], color=_BROKEN, linestyle="dashed", linewidth=0.9)
        axes.set_title(CHANGE_NAMES[key], size=10, weight="bold", loc="left")
    return _svg(figure)


def _plot(axes: Axes, survey: Survey, values: list[float], broken: list[bool]) -> None:
    unit, rungs = error_unit(survey), sum(not trial.own for trial in survey.trials)
    errors = [errors_of(trial, unit)[0] for trial in survey.trials]
    axes.plot(errors[:rungs], values[:rungs], color="#aab2bb", linewidth=1.2)
    for trial, error, value, is_broken in zip(survey.trials, errors, values, broken, strict=True):
        advised = trial is survey.advised()
        marker = "D" if trial.own else "X" if is_broken else "o"
        colour = _ADVISED if advised else _BROKEN if is_broken else _LINE
        axes.plot(error, value, marker, color=colour, markersize=9 if advised else 6.5)
    axes.set_xlabel(f"RMS error, {unit}", size=9)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9, colors=_GREY)
    axes.grid(color="#e9ecef")


def beat_pictures(beats: list[DrawnBeat]) -> list[tuple[bytes, str]]:
    """Each beat on ECG paper, with an arrowhead over it, and its scales in words."""
    pairs = [panels.Pair.of(b.decoded, b.original, b.beat.lead, 0, _BEAT_S) for b in beats]
    height_mm = max(panels.fit_of([pair]).height_mm for pair in pairs)
    pictures = []
    for drawn, pair in zip(beats, pairs, strict=True):
        fit = panels.fit_of([p for p in pairs if p.trace.unit == pair.trace.unit], height_mm)
        page = paper.new_page((_BEAT_WIDTH_MM + 1, fit.total_mm + 3))
        panels.draw_panel(page, paper.Box(0.5, 2.5, _BEAT_WIDTH_MM, fit.total_mm), pair, fit)
        at_mm = 0.5 + paper.LEAD_IN_MM + (drawn.beat.time_s - drawn.start_s) * paper.MM_PER_S
        paper.write(page, at_mm, 2.2, "\u25bc", size=6, ha="center")
        scales = f"{fit.scale(pair)}; {panels.error_text(fit, pair)}"
        pictures.append((_svg(page), scales))
    return pictures


def _svg(figure: Figure) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # of axes with no range, on a flat recording
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()
