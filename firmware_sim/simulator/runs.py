"""A recording through the simulated device: once, or for each setting of a sweep."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

from ecgstream.codecs.beat.bounds import PRESETS
from ecgstream.errors import InputError, OptionError
from ecgstream.files.source import Progress, Signals, Source, cut, no_progress
from ecgstream.live.recorder import checked_duration
from ecgstream.model.signals import signals_of
from firmware_sim.simulator import budgets
from firmware_sim.simulator.design import Design, Settings
from firmware_sim.simulator.report import figures
from firmware_sim.simulator.simulation import Simulation, Sink

SWEEP_SEGMENTS_S = (0.5, 1.0, 2.0, 5.0, 10.0)
_QUALITY_OPTIONS = ("quality", "max_rms", "max_error", "max_wave_error", "max_prdn", "threshold")
_STEP_S = 1.0


def simulate(
    source: Source,
    settings: Settings,
    duration_s: float | None = None,
    store: Sink | None = None,
    progress: Progress = no_progress,
) -> Simulation:
    """The finished run. A recording that is shorter than `duration_s` is repeated."""
    duration_s = checked_duration(duration_s)
    length = source.length if duration_s is None else max(1, round(duration_s * source.fs))
    if not source.length:
        raise InputError("the input is empty: there are no samples to simulate")
    source = replace(source, length=length, signals=partial(_repeated, source, length))
    design = Design(settings, source.fs, source.leads)
    trial = max(design.header.segment_samples, round(budgets.TRIAL_S * source.fs))
    least = budgets.enforce(design, source.excerpts([(0, min(length, trial))])[0])
    simulation = Simulation(design, least, store)
    for block in source.blocks(progress, "simulating"):
        simulation.push(signals_of(block))
    simulation.end()
    while not simulation.is_over:
        simulation.advance(simulation.now_s + _STEP_S)
    simulation.close()
    return simulation


def _repeated(source: Source, length: int) -> Iterator[Signals]:
    while length:
        for block in source.blocks():
            taken = min(len(block), length)
            # A copy, since a reader may fill the same memory again.
            yield [signal.copy() for signal in cut(signals_of(block), source.leads, 0, taken)]
            if not (length := length - taken):
                return


def sweep(
    source: Source,
    settings: Settings,
    segments_s: Sequence[float] = (),
    qualities: Sequence[str] = (),
    duration_s: float | None = None,
    progress: Progress = no_progress,
) -> list[dict[str, Any]]:
    """The figures of each Ts and quality."""
    codec = settings.codec
    fixed = {name: value for name, value in codec.items() if name in _QUALITY_OPTIONS}
    if (qualities and fixed) or (segments_s and "segment_s" in codec):
        raise OptionError("a setting is either given or swept, not both")
    if not qualities and not fixed:
        in_volts = all(lead.counts_per_uv for lead in source.leads)
        qualities = ("lossless", *(PRESETS if in_volts else ("2", "5")))
    choices = {name: _quality(name, codec) for name in qualities} or {"as given": {}}
    segments_s = segments_s or ([codec["segment_s"]] if "segment_s" in codec else SWEEP_SEGMENTS_S)
    plan = [
        (name, replace(settings, codec={**codec, **choices[name], "segment_s": segment_s}))
        for name, segment_s in product(choices, segments_s)
    ]
    # A wrong setting is refused before any time is spent.
    lengths_s = [Design(chosen, source.fs, source.leads).segment_s for _, chosen in plan]
    rows = []
    for number, ((name, chosen), segment_s) in enumerate(zip(plan, lengths_s, strict=True)):
        progress("sweeping", number / len(plan))
        row: dict[str, Any] = {"quality": name, "segment_s": segment_s}
        try:
            row |= figures(simulate(source, chosen, duration_s))
        except budgets.DoesNotFitError as refusal:
            row |= {"fits": False, "refused_for": refusal.budget, "refusal": refusal.numbers}
        rows.append(row)
    return rows


def _quality(name: str, codec: Mapping[str, Any]) -> dict[str, Any]:
    """A preset or an RMS bound, as options. The segmented methods bound only the RMS error."""
    if name.isalpha():
        name, names = name.lower(), ("lossless", *PRESETS)
        if name not in names:
            raise OptionError(
                f"--sweep-quality takes {', '.join(names)} or RMS bounds (5, 25uV), not {name!r}"
            )
    else:
        return {"max_rms": name}
    if codec.get("method", "beat") == "beat":
        return {"quality": name}
    return {"max_rms": PRESETS[name][0] if name in PRESETS else 0}
