"""What programs may rely on. A line of public_surface.txt may be added, but never changed."""

import dataclasses
import enum
import inspect
import subprocess
import sys
from pathlib import Path

import typer.main

import ecgstream
from ecgstream.boards.registry import BOARDS
from ecgstream.cli.main import build_app
from ecgstream.codecs.registry import METHODS, load_method

# An option's place is its bit in the header. Those that steer only the encoder have no bit, so
# new options go before them, and their lines keep the places that they were pinned with.
UNSTORED_PLACES = {"quality": 6, "level_coding": 8, "shapes": 9}


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = place if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else "keyword"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}({where}: {parameter.name}{default})"


def members(name, kind):
    if issubclass(kind, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value}" for member in kind)
    elif issubclass(kind, Exception):
        yield from (f"{name} is {base.__name__}" for base in kind.__bases__)
    else:
        if dataclasses.is_dataclass(kind) or "__init__" in vars(kind):
            yield from parameters(name, kind)
        for member in {*vars(kind), *inspect.get_annotations(kind)}:
            if not member.startswith("_"):
                yield f"{name}.{member}"
                if inspect.isroutine(getattr(kind, member, None)) and callable(
                    getattr(kind, member)
                ):
                    yield from parameters(f"{name}.{member}", getattr(kind, member))


def surface():
    for name in ecgstream.__all__:
        value = getattr(ecgstream, name)
        yield name
        yield from members(name, value) if inspect.isclass(value) else parameters(name, value)
    for method, (number, _) in METHODS.items():
        for place, option in enumerate(load_method(method).options):
            place = UNSTORED_PLACES.get(option.name, place)
            yield f"method {number} {method}: option {place} {option.name}"
            for choice in enumerate(getattr(option, "names", ())):
                yield f"method {number} {method}: {option.name} {choice}"
    yield from (f"board {name}" for name in BOARDS)
    for name, command in typer.main.get_command(build_app()).commands.items():
        for place, parameter in enumerate(command.params):
            flags = [flag for flag in parameter.opts + parameter.secondary_opts if flag[0] == "-"]
            yield from (f"command {name} {flag}" for flag in flags or [f"argument {place}"])


def test_the_public_surface_is_the_pinned_one():
    pinned = set(Path(__file__).with_name("public_surface.txt").read_text().splitlines())
    present = set(surface())
    assert sorted(pinned - present) == [], "removed or changed: programs would break"
    assert sorted(present - pinned) == [], "new: add these lines if they are to be kept for good"


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from ecgstream.cli.main import run; run(['--help']);"
        "print('loaded', *sorted({'numba', 'numpy', 'rich', 'serial', 'wfdb'} & {*sys.modules}))"
    )
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert result.stdout.splitlines()[-1] == "loaded"
