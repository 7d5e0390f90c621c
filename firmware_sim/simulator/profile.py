"""Devices and links, read from TOML. docs/simulation.md defines each figure."""

import tomllib
from dataclasses import Field, dataclass, field, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from ecgstream.errors import InputError, OptionError
from ecgstream.files.charset import WESTERN, encoding_of
from ecgstream.model.lead import is_finite

_FOLDER = Path(__file__).with_name("profiles")
_MARKS = ("measured", "assumed")
_MOST_BYTES = 1 << 20


def _figure(lowest: float, highest: float = 1e12) -> Any:
    return field(metadata={"range": (lowest, highest)})


@dataclass(frozen=True)
class Profile:
    """`measured` names the figures that are not assumed."""

    name: str
    description: str
    measured: tuple[str, ...]

    def figures(self) -> dict[str, object]:
        """Its figures, under their marks."""
        own = {name: value for name, value in vars(self).items() if name != "measured"}
        marked: dict[str, dict[str, object]] = {mark: {} for mark in _MARKS}
        for name in _figures_of(type(self)):
            marked[_MARKS[name not in self.measured]][name] = own.pop(name)
        return {**own, **marked}


@dataclass(frozen=True)
class Device(Profile):
    """A microcontroller, with its front end and battery."""

    clock_hz: float = _figure(1)
    cycles_per_instruction: float = _figure(0.01)
    cycles_per_float_operation: float = _figure(0.01)
    interrupt_cycles: float = _figure(0)
    ram_bytes: int = _figure(1)
    reserved_ram_bytes: int = _figure(0)
    queue_bytes: int = _figure(1)
    active_ma: float = _figure(0)
    sleep_ma: float = _figure(0)
    front_end_ma: float = _figure(0)
    battery_mah: float = _figure(0)


@dataclass(frozen=True)
class Link(Profile):
    """A wire or a radio."""

    two_way: bool
    senses_outages: bool
    bit_rate_bps: float = _figure(1)
    bits_per_byte: float = _figure(8)
    packet_bytes: int = _figure(1)
    packet_overhead_bytes: int = _figure(0)
    interval_s: float = _figure(0, 3600)
    delay_s: float = _figure(0, 3600)
    loss: float = _figure(0, 0.9)
    burst_packets: float = _figure(1)
    outage_every_s: float = _figure(0)
    outage_s: float = _figure(0, 1e6)
    active_ma: float = _figure(0)
    idle_ma: float = _figure(0)
    wake_uc: float = _figure(0)

    def changed(self, loss: float | None, two_way: bool | None) -> "Link":
        """The link with another loss, which is then assumed, or another number of ways."""
        link = self if two_way is None else replace(self, two_way=two_way)
        if loss is None:
            return link
        try:
            _checked_figure(Link, "loss", loss)
        except InputError as error:
            raise OptionError(f"--{error}") from error
        return replace(link, loss=loss, measured=tuple(n for n in self.measured if n != "loss"))

    def air_s(self, size_bytes: int) -> float:
        """How long a frame of that size keeps the link busy."""
        overhead_bytes = -(-size_bytes // self.packet_bytes) * self.packet_overhead_bytes
        return (size_bytes + overhead_bytes) * self.bits_per_byte / self.bit_rate_bps

    @property
    def uptime(self) -> float:
        """The share of the time that lies outside outages."""
        if not self.outage_every_s:
            return 1.0
        return self.outage_every_s / (self.outage_every_s + self.outage_s)


Kind = TypeVar("Kind", Device, Link)


def built_in(kind: type[Profile]) -> dict[str, Path]:
    """The profiles that ship, by name."""
    return {p.stem: p for p in sorted((_FOLDER / kind.__name__.lower()).glob("*.toml"))}


def built_in_text(name: str) -> str:
    """A profile that ships, to copy."""
    paths = built_in(Device) | built_in(Link)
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


def _checked_figure(kind: type[Profile], name: str, value: Any) -> float:
    figure = _figures_of(kind)[name]
    (lowest, highest), whole = figure.metadata["range"], figure.type is int
    if not (is_finite(value) and lowest <= value <= highest) or (whole and value % 1):
        number = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {number} from {lowest:g} to {highest:g}, not {value!r}")
    return int(value) if whole else float(value)


def _figures_of(kind: type[Profile]) -> dict[str, Field[Any]]:
    return {figure.name: figure for figure in fields(kind) if figure.metadata}


def _build(kind: type[Kind], name: str, table: dict[str, Any]) -> Kind:
    figures: dict[str, Field[Any]] = _figures_of(kind)
    switches: list[str] = [entry.name for entry in fields(kind) if entry.type is bool]
    marked = {mark: table.pop(mark, {}) for mark in _MARKS}
    values: dict[str, Any] = {"description": str(table.pop("description", ""))}
    for key, value in table.items():
        if key in figures:
            raise InputError(f"{key} must stand under [measured] or [assumed]")
        if key not in switches:
            raise InputError(_unknown(kind, key, [*switches, *_MARKS, "description"]))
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
            values[key] = _checked_figure(kind, key, value)
    if missing := [key for key in (*switches, *figures) if key not in values]:
        raise InputError(f"a {kind.__name__.lower()} also needs {', '.join(missing)}")
    return kind(name=name, measured=tuple(marked["measured"]), **values)


def _unknown(kind: type[Profile], key: str, known: list[str]) -> str:
    hint = "".join(f"; is it {near}?" for near in get_close_matches(key.lower(), known, 1, 0.8))
    return f"a {kind.__name__.lower()} has no {key!r}{hint}"
