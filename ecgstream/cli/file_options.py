"""Flags of the commands that work on files."""

import re
from typing import Annotated

import typer

Decimal = Annotated[
    str | None,
    typer.Option("--decimal", metavar="MARK", help="In a text table: point, or comma."),
]
KeepPatient = Annotated[
    bool, typer.Option("--keep-patient", help="Keep the patient details in the input's header.")
]
Stream = Annotated[
    int | None,
    typer.Option("--stream", metavar="N", help="Which stream, where a file holds several."),
]
Workers = Annotated[int, typer.Option("--workers", metavar="N", min=1, help="Threads to use.")]
Input = Annotated[
    str, typer.Argument(metavar="IN", help="A stream, or any file that encode reads.")
]
Other = Annotated[
    str | None, typer.Argument(metavar="[OTHER]", help="IN's stream, or a decoded copy of it.")
]


def _seconds(text: str) -> float:
    if not re.fullmatch(r"([0-9]{1,9}:){0,2}([0-9]{1,15}\.?[0-9]*|\.[0-9]+)s?", text):
        raise typer.BadParameter(f"a time is seconds or H:MM:SS, not {text!r}")
    parts = reversed(text.removesuffix("s").split(":"))
    return float(sum(float(part) * 60**place for place, part in enumerate(parts)))


def time_flag(flag: str, text: str) -> typer.models.OptionInfo:
    """A flag that takes seconds or H:MM:SS."""
    option: typer.models.OptionInfo = typer.Option(flag, metavar="TIME", parser=_seconds, help=text)
    return option
