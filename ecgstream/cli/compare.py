"""`ecgstream compare`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from ecgstream.cli.figures import of_comparison, show_figures
from ecgstream.cli.file_options import with_read_options
from ecgstream.cli.options import Json
from ecgstream.cli.progress import progress_bar
from ecgstream.cli.wave_figures import add_wave_figures, show_wave_figures

if TYPE_CHECKING:
    from ecgstream.files.source import ReadOptions


@with_read_options(without=("keep_patient",))
def compare(
    original: Annotated[str, typer.Argument(metavar="ORIGINAL", help="What encode reads.")],
    other: Annotated[str, typer.Argument(metavar="OTHER", help="Its stream, or a decoded file.")],
    *,
    reading: "ReadOptions",
    worst: Annotated[
        int,
        typer.Option("--worst", metavar="N", min=0, help="How many of the worst beats to list."),
    ] = 5,
    no_waves: Annotated[
        bool, typer.Option("--no-waves", help="Leave out WDD, WEDD and the intervals: quicker.")
    ] = False,
    json: Json = False,
) -> None:
    """Measure the error of OTHER, what became of its waves, and its ratio if it is a stream.

    The flags describe ORIGINAL, as they did to encode. --stream chooses within OTHER.
    """
    from ecgstream.quality.comparison import compare_files

    with progress_bar() as progress:
        options = replace(reading, progress=progress)
        source, comparison = compare_files(original, other, options, diagnose=not no_waves)
    figures = of_comparison(source, comparison)
    if comparison.diagnoses:
        add_wave_figures(figures, comparison.diagnoses, worst)
    show_figures(figures, json)
    if comparison.diagnoses and not json:
        show_wave_figures(figures)
