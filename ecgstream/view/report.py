"""One HTML page, with no script and no link, on which setting suits a recording."""

import math
from base64 import b64encode
from collections.abc import Iterable, Iterator
from html import escape
from importlib.resources import files

from ecgstream.quality.survey import (
    FEWEST_BEATS,
    LIMITS,
    MOST_BEATS,
    MOST_P_WAVES,
    DrawnBeat,
    Survey,
    Trial,
)
from ecgstream.text import printable
from ecgstream.view import report_charts as charts
from ecgstream.view.report_charts import CHANGE_NAMES
from ecgstream.view.words import clock, lead_names, rates_text

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# How the parts of a feature's name are spelled out.
_WORDS = {wave: wave.upper() for wave in ("rr", "qrs", "qt", "pr", "st", "p", "t")}
_WORDS |= {"ms": "time", "uv": "level"}


class _Html(str):
    """Markup. Any other string is text, and is escaped."""


def _tag(name: str, /, *parts: str, **attributes: str | None) -> _Html:
    listed = "".join(
        f' {key.rstrip("_")}="{escape(printable(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    inside = "".join(p if isinstance(p, _Html) else escape(printable(p)) for p in parts)
    return _Html(f"<{name}{listed}>" + ("" if name in ("img", "meta") else f"{inside}</{name}>"))


def report_html(survey: Survey, title: str) -> str:
    """The page."""
    style = (files("ecgstream.view") / "static" / "report.css").read_text("utf-8")
    head = _tag(
        "head",
        _tag("meta", charset="utf-8"),
        _tag("meta", content=_POLICY, **{"http-equiv": "Content-Security-Policy"}),
        _tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _tag("title", f"{title}: which setting?"),
        _tag("style", _Html(style)),
    )
    return (
        f"<!doctype html>\n{_tag('html', head, _tag('body', *_body(survey, title)), lang='en')}\n"
    )


def advice(survey: Survey) -> list[tuple[str, Trial]]:
    """Each purpose with its setting. Without beats to go by, there is only lossless."""
    found = [("To keep every sample", survey.trials[0])]
    if survey.trials[0].waves.beats >= FEWEST_BEATS:
        with_st = bool(survey.trials[0].waves.changes["st_uv"].beats)
        found.insert(0, ("To measure intervals" + " and ST" * with_st, survey.advised()))
        found.append(("To read the rhythm only", survey.advised(rhythm_only=True)))
    return found


def _name(trial: Trial) -> str:
    if trial.own:
        return f"yours: {', '.join(f'{key} {value}' for key, value in trial.bounds.items())}"
    if trial.bounds.get("max_rms", "0") == "0":
        return "lossless"
    text = " / ".join(trial.bounds.values())
    return text.replace("uV", " \u00b5V") if "uV" in text else f"{text} counts"


def _body(survey: Survey, title: str) -> Iterator[str]:
    source, lossless = survey.source, survey.trials[0]
    names, duration_s = lead_names(source.leads), source.length / source.fs
    yield _tag("h1", "Which setting for ", _tag("bdi", title), "?")
    about = ", ".join(names), rates_text(source.fs, source.leads), clock(round(duration_s))
    yield _tag("p", " \u00b7 ".join(about), " long", class_="quiet")
    yield _tag("div", *(_card(survey, *item) for item in advice(survey)), class_="cards")
    if notes := [_tag("li", note) for note in _notes(survey, names)]:
        yield _tag("ul", *notes, class_="notes")
    if not lossless.size.samples:
        return
    yield _tag("h2", "Ratio against error")
    yield _tag(
        "p",
        "A setting is named by its bounds: on the RMS error of each segment, then on each sample. "
        f"The ratio counts every byte of the stream, against {_bits(lossless)} bits a sample. "
        "A cross marks a setting that breaks a limit on the waves.",
    )
    yield _image(charts.ratio_chart(survey), "The ratio against the RMS error, as in the table")
    yield _size_table(survey)
    if lossless.waves.beats:
        yield from _waves(survey)
        yield from _worst_beats(survey, names)
    yield _tag(
        "footer",
        "Made by ecgstream from what its decoder returned. The limits are ours and no clinical "
        "standard, and the waves were measured by a program, which errs on noisy beats. "
        "This is no diagnosis.",
    )


def _bits(trial: Trial) -> str:
    return " or ".join(map(str, sorted(set(trial.size.adc_bits))))


def _card(survey: Survey, purpose: str, trial: Trial) -> str:
    unit = charts.error_unit(survey)
    rms, largest = charts.errors_of(trial, unit)
    error = f"Error {rms:.1f} {unit} RMS, {largest:.0f} at most" if not trial.exact else "No error"
    return _tag(
        "section",
        _tag("h3", purpose),
        _tag("p", _tag("b", _number(trial.size.ratio)), " : 1", class_="ratio"),
        _tag("code", trial.flags) if trial.flags else _tag("p", "Lossless: give no bound."),
        _tag("p", error, class_="quiet"),
        _tag("p", f"{_size_text(trial.size.bit_rate_bps * 3600 / 8)} an hour", class_="quiet"),
    )


def _notes(survey: Survey, names: list[str]) -> Iterator[str]:
    source = survey.source
    if survey.trials[0].waves.beats < FEWEST_BEATS:
        yield "Too few beats could be measured to vouch for any setting but lossless."
    if survey.measured_s < source.length / source.fs:
        where = "from the middle" if survey.excerpts == 1 else "in evenly spaced parts"
        yield (
            f"Only {clock(round(survey.measured_s))} was measured, {where} and without "
            "annotations, so a rare beat may be missed. --minutes measures more."
        )
    if charts.error_unit(survey) == "counts":
        yield (
            "Not every lead is calibrated in volts, so bounds and errors are in ADC counts, and "
            "the ST level is checked only on leads that are. See --gain and --leads."
        )
    for index, why in survey.skipped.items():
        yield f"The waves of {names[index]} were not measured: {why}."


def _size_table(survey: Survey) -> str:
    unit = charts.error_unit(survey)

    def cells(trial: Trial) -> Iterator[str]:
        yield _tag("td", _number(trial.size.ratio))
        yield _tag("td", _number(trial.size.bit_rate_bps, 0))
        yield _tag("td", _size_text(trial.size.stream_bytes))
        yield from (_tag("td", _number(error)) for error in charts.errors_of(trial, unit))
        percents = (trial.errors.prd_raw, trial.errors.prdn, trial.waves.wdd)
        yield from (_tag("td", _number(percent, 2)) for percent in percents)

    errors = (f"RMS error, {unit}", f"Largest, {unit}", "PRD (raw), %", "PRDN, %", "WDD, %")
    return _table(survey, ("Ratio", "bit/s", "Size", *errors), map(cells, survey.trials))


def _waves(survey: Survey) -> Iterator[str]:
    def cells(trial: Trial) -> Iterator[str]:
        waves = trial.waves
        for key in LIMITS:
            change = waves.changes[key]
            worst = _tag("small", f" ({_number(abs(change.worst), 0)})" if change.beats else "")
            yield _tag("td", _number(change.percentile_95), worst, class_=marked(trial, key))
        for key, lost, invented in (
            ("beats", waves.lost_beats, waves.invented_beats),
            ("p_waves", waves.lost_p_waves, waves.invented_p_waves),
        ):
            yield _tag("td", f"{lost} / {invented}", class_=marked(trial, key))

    def marked(trial: Trial, key: str) -> str | None:
        return "broken" if key in trial.objections else None

    yield _tag("h2", "Changes in the intervals and the ST level")
    yield _tag(
        "p",
        f"{survey.trials[0].waves.beats:,} beats, counting each lead's, were measured before and "
        "after. 95 % of them changed by no more than is shown; the worst change is in brackets. "
        "The dashed lines are the limits. A large change of an interval on a few beats mostly "
        "means that the program took another point for the edge of a wave: judge those by the "
        "pictures below. The ST level is read at the same instants before and after.",
    )
    yield _image(charts.changes_chart(survey), "The changes against the RMS error, as in the table")
    headings = (*CHANGE_NAMES.values(), "Beats lost / invented", "P waves lost / invented")
    limits = (*map(str, LIMITS.values()), f"{100 * MOST_BEATS:g} %", f"{100 * MOST_P_WAVES:g} %")
    foot = _tag("tr", _tag("th", "limit"), *(_tag("td", limit) for limit in limits))
    yield _table(survey, headings, map(cells, survey.trials), _tag("tfoot", foot))


def _worst_beats(survey: Survey, names: list[str]) -> Iterator[str]:
    def figure(drawn: DrawnBeat, svg: bytes, scales: str) -> str:
        beat = drawn.beat
        changes = [
            label.replace(",", f" {beat.changes[key]:+z.0f}")
            for key, label in CHANGE_NAMES.items()
            if not math.isnan(beat.changes.get(key, math.nan))
        ]
        words = [_WORDS.get(word, word) for word in beat.cause.removesuffix("_uv_per_s").split("_")]
        cause = f"mostly {' '.join(words)}" if beat.changes else f"beat {beat.cause}"
        caption = _tag(
            "figcaption",
            _tag("b", _tag("bdi", names[beat.lead]), f" at {clock(beat.time_s)}"),
            _tag("span", f"WDD {beat.wdd:.1f} %, {cause}"),
            _tag("span", ", ".join(changes)),
            _tag("small", scales),
        )
        return _tag("figure", _image(svg, "The beat on ECG paper"), caption)

    trials = [trial for trial in survey.trials if trial.worst]
    if not trials:
        return
    keys = [_tag("span", f"\u2014 {key}", class_=key) for key in ("decoded", "original", "error")]
    yield _tag("h2", "The worst beats")
    yield _tag("p", "Those with the highest weighted diagnostic distortion (WDD), enlarged.", *keys)
    advised = [trial for _, trial in advice(survey)]
    for trial in trials:
        pictures = zip(trial.worst, charts.beat_pictures(trial.worst), strict=True)
        figures = _tag("div", *(figure(d, *picture) for d, picture in pictures), class_="beats")
        opened = trial.own or any(trial is other for other in advised)
        yield _tag("details", _tag("summary", _name(trial)), figures, open="" if opened else None)


def _table(
    survey: Survey, headings: Iterable[str], rows: Iterable[Iterable[str]], foot: str = ""
) -> str:
    head = _tag("thead", _tag("tr", *(_tag("th", text) for text in ("Setting", *headings))))
    lines = (
        _tag("tr", _tag("th", _name(trial)), *cells, class_="advised" * (trial is survey.advised()))
        for trial, cells in zip(survey.trials, rows, strict=True)
    )
    return _tag("div", _tag("table", head, _tag("tbody", *lines), foot), class_="scrolls")


def _image(svg: bytes, words: str) -> str:
    return _tag("img", src=f"data:image/svg+xml;base64,{b64encode(svg).decode()}", alt=words)


def _number(value: float, places: int = 1) -> str:
    return "\u2013" if math.isnan(value) else f"{value:z,.{places}f}"


def _size_text(size_bytes: float) -> str:
    return f"{size_bytes / 1e6:,.2f} MB" if size_bytes >= 1e6 else f"{size_bytes / 1e3:.1f} kB"
