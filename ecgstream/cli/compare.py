"""`ecgstream compare`."""

from typing import Annotated

import typer

from ecgstream.cli import board_options as flags
from ecgstream.cli.figures import of_comparison, show_figures
from ecgstream.cli.file_options import Decimal, Stream
from ecgstream.cli.options import Json
from ecgstream.cli.progress import progress_bar
from ecgstream.cli.wave_figures import add_wave_figures, show_wave_figures


def compare(
    original: Annotated[str, typer.Argument(metavar="ORIGINAL", help="What encode reads.")],
    other: Annotated[str, typer.Argument(metavar="OTHER", help="Its stream, or a decoded file.")],
    fs: flags.Fs = None,
    leads: flags.Leads = None,
    gain: flags.Gain = None,
    unit: flags.Unit = None,
    baseline: flags.Baseline = None,
    bits: flags.Bits = None,
    decimal: Decimal = None,
    stream: Stream = None,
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
    from ecgstream.files.source import ReadOptions
    from ecgstream.model.choice import LeadChoice
    from ecgstream.quality.comparison import compare_files

    with progress_bar() as progress:
        choice = LeadChoice(leads, gain, unit, baseline, bits)
        options = ReadOptions(fs, choice, decimal, stream=stream, progress=progress)
        source, comparison = compare_files(original, other, options, diagnose=not no_waves)
    figures = of_comparison(source, comparison)
    if comparison.diagnoses:
        add_wave_figures(figures, comparison.diagnoses, worst)
    show_figures(figures, json)
    if comparison.diagnoses and not json:
        show_wave_figures(figures)
