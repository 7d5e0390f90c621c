"""Reads a profile from TOML, and says what is wrong with it."""

import tomllib
from dataclasses import MISSING, Field, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from ecgstream.errors import InputError, OptionError
from ecgstream.files.charset import WESTERN, encoding_of
from ecgstream.files.source import warn
from firmware_sim.simulator.profiles.kinds import (
    MARKS,
    Device,
    Link,
    Profile,
    Storage,
    checked_figure,
    figures_of,
)

_FOLDER = Path(__file__).parent
_MOST_BYTES = 1 << 20
_AIR_FIGURES = ("air_rate_bps", "turnaround_s")


Kind = TypeVar("Kind", Device, Link, Storage)


def built_in(kind: type[Profile]) -> dict[str, Path]:
    """The profiles that ship, by name."""
    return {p.stem: p for p in sorted((_FOLDER / kind.__name__.lower()).glob("*.toml"))}


def built_in_text(name: str) -> str:
    """A profile that ships, to copy."""
    paths = built_in(Device) | built_in(Link) | built_in(Storage)
    if name.lower() not in paths:
        raise OptionError(f"unknown profile {name!r}; choose from {', '.join(paths)}")
    return paths[name.lower()].read_text("utf-8")


def load(kind: type[Kind], name: str) -> Kind:
    """The profile that ships under that name, or the one in that file."""
    known, word = built_in(kind), kind.__name__.lower()
    path = known.get(name.lower(), Path(name))
    if not path.is_file():
        raise OptionError(f"unknown {word} {name!r}: give a TOML file or one of {', '.join(known)}")
    with path.open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    try:
        if len(data) > _MOST_BYTES:
            raise InputError("it is too large to be a profile")
        text = data.decode(encoding_of(data[:256]), WESTERN).replace("\xa0", " ")
        return _build(kind, path.stem, tomllib.loads("\n".join(text.rstrip("\x1a").splitlines())))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _build(kind: type[Kind], name: str, table: dict[str, Any]) -> Kind:
    figures: dict[str, Field[Any]] = figures_of(kind)
    switches: list[str] = [entry.name for entry in fields(kind) if entry.type is bool]
    marked = {mark: table.pop(mark, {}) for mark in MARKS}
    values: dict[str, Any] = {"description": str(table.pop("description", ""))}
    sources = table.pop("sources", {})
    if not isinstance(sources, dict) or not all(isinstance(t, str) for t in sources.values()):
        raise InputError("sources must be a section, [sources], with a text for each figure")
    if stray := [key for key in sources if key not in figures]:
        raise InputError(_unknown(kind, stray[0], list(figures)))
    for key, value in table.items():
        if key in figures:
            raise InputError(f"{key} must stand under [measured] or [assumed]")
        if key not in switches:
            raise InputError(_unknown(kind, key, [*switches, *MARKS, "description"]))
        if not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}")
        values[key] = value
    for mark, section in marked.items():
        if not isinstance(section, dict):
            raise InputError(f"{mark} must be a section, [{mark}]")
        for key, value in section.items():
            if key in (*switches, "description"):
                raise InputError(f"{key} must stand above [measured] and [assumed]")
            if key not in figures:
                raise InputError(_unknown(kind, key, list(figures)))
            if key in values:
                raise InputError(f"{key} is both measured and assumed")
            values[key] = checked_figure(kind, key, value)
    needed: list[str] = [key for key, figure in figures.items() if figure.default is MISSING]
    if missing := [key for key in (*switches, *needed) if key not in values]:
        raise InputError(f"a {kind.__name__.lower()} also needs {', '.join(missing)}")
    if kind is Link and "air_rate_bps" not in values:
        values = _air_figures(name, values) | values
    elif kind is Link and 0 < values["air_rate_bps"] < values["bit_rate_bps"]:
        warn(
            f"{name} has an air_rate_bps below its bit_rate_bps, which no radio has, so it is "
            "charged active_ma for all the time that it is busy"
        )
    return kind(name=name, measured=tuple(marked["measured"]), sources=sources, **values)


def _air_figures(name: str, values: dict[str, Any]) -> dict[str, Any]:
    """What a link without `air_rate_bps` is taken to have. A radio with pauses gets a warning."""
    ble = load(Link, "ble")
    has_its_packets = (
        values["packet_overhead_bytes"] == ble.packet_overhead_bytes
        and values["packet_bytes"] <= ble.packet_bytes
        and values["interval_s"] > 0  # a Bluetooth connection always has an interval
    )
    if has_its_packets and values["bit_rate_bps"] < ble.air_rate_bps:
        warn(
            f"{name} has the packets of Bluetooth Low Energy but no air_rate_bps, so its time on "
            f"the air is taken to be that of ble; add air_rate_bps = {ble.air_rate_bps:_.0f} and "
            f"turnaround_s = {ble.turnaround_s:g}, or your radio's own"
        )
        return {key: getattr(ble, key) for key in _AIR_FIGURES}
    if values["interval_s"]:
        warn(
            f"{name} has no air_rate_bps, so its radio is charged active_ma during the pauses "
            "between packets too, which shortens the battery's life and favours compression"
        )
    return {}


def _unknown(kind: type[Profile], key: str, known: list[str]) -> str:
    hint = "".join(f"; is it {near}?" for near in get_close_matches(key.lower(), known, 1, 0.8))
    return f"a {kind.__name__.lower()} has no {key!r}{hint}"
