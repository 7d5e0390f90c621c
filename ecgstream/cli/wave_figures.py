"""The figures of `compare` on the waves: WDD, WEDD, the intervals, and the worst beats."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

from ecgstream.cli.console import show, show_table
from ecgstream.cli.figures import Figures

if TYPE_CHECKING:
    from ecgstream.quality.diagnosis import Diagnosis

_COUNTS = {
    "beats": "beats measured",
    "lost_beats": "beats lost",
    "invented_beats": "beats invented",
    "unmeasured_beats": "beats beside a gap or an end",
    "lost_p_waves": "P waves lost",
    "invented_p_waves": "P waves invented",
}
_CHANGES = {"qrs_ms": "QRS, ms", "qt_ms": "QT, ms", "pr_ms": "PR, ms", "st_uv": "ST, uV"}
_STATISTICS = {
    "mean": "mean",
    "mean_absolute": "mean size",
    "percentile_95": "95 % within",
    "worst": "worst",
}
_LEADS_ACROSS = 7


def add_wave_figures(figures: Figures, diagnoses: Sequence["Diagnosis"], worst: int) -> None:
    """Add them to those of a comparison, for all leads and for each."""
    from ecgstream.quality.diagnosis import wave_figures, worst_beats

    figures |= asdict(wave_figures(diagnoses))
    for lead, diagnosis in zip(figures["leads"], diagnoses, strict=True):
        lead |= asdict(wave_figures([diagnosis])) | {"waves_skipped": diagnosis.skipped}
    figures["worst_beats"] = [
        asdict(beat) | {"lead": beat.lead + 1} for beat in worst_beats(diagnoses, worst)
    ]


def show_wave_figures(figures: Figures) -> None:
    """Print them as tables."""
    leads = figures["leads"]
    names = [lead["name"] or f"lead {number}" for number, lead in enumerate(leads, 1)]
    named = list(zip(names, leads, strict=True))
    measured = [(name, lead) for name, lead in named if not math.isnan(lead["wedd"])]
    columns = [("all leads", figures), *(measured if len(leads) > 1 else [])]
    for first in range(0, len(columns), _LEADS_ACROSS):
        labels, some = zip(*columns[first : first + _LEADS_ACROSS], strict=True)
        rows = [[], ["", *labels]]
        rows += [
            [f"{key.upper()}, %", *(_text(c[key], 3) for c in some)] for key in ("wdd", "wedd")
        ]
        rows += [[label, *(str(c[key]) for c in some)] for key, label in _COUNTS.items()]
        show_table(rows)
    if figures["beats"]:
        rows = [
            [label, *(_text(figures["changes"][key][statistic]) for statistic in _STATISTICS)]
            for key, label in _CHANGES.items()
        ]
        show_table([[], ["change in", *_STATISTICS.values()], *rows])
    if figures["worst_beats"]:
        rows = [
            [
                *(_clock(beat["time_s"]), names[beat["lead"] - 1], _text(beat["wdd"], 2)),
                beat["cause"],
                *(_text(beat["changes"].get(key, math.nan)) for key in _CHANGES),
            ]
            for beat in figures["worst_beats"]
        ]
        show_table([[], ["worst beats", "lead", "WDD, %", "mostly", *_CHANGES.values()], *rows])
    notes = [
        f"{name}: no WDD: {lead['waves_skipped']}" for name, lead in named if lead["waves_skipped"]
    ]
    if any(lead["beats"] and not lead["changes"]["st_uv"]["beats"] for lead in leads):
        notes.append("ST is left out for leads that are not calibrated in volts: see --gain")
    for line in ["", *notes] if notes else []:
        show(line)


def _text(value: float, places: int = 1) -> str:
    return "-" if math.isnan(value) else f"{value:z.{places}f}"


def _clock(time_s: float) -> str:
    minutes, hundredths = divmod(round(time_s * 100), 6000)
    return f"{minutes // 60}:{minutes % 60:02}:{hundredths / 100:05.2f}"
