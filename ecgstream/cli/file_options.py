"""Flags of the commands that work on files."""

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
