"""`ecgstream compare`."""

from typing import Annotated

import typer

from ecgstream.cli import board_options as flags
from ecgstream.cli.figures import of_comparison, show_figures
from ecgstream.cli.file_options import Decimal, Stream
from ecgstream.cli.options import Json
from ecgstream.cli.progress import progress_bar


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
    json: Json = False,
) -> None:
    """Measure the error of OTHER, and its ratio if it is a stream.

    The flags describe ORIGINAL, as they did to encode. --stream chooses within OTHER.
    """
    from ecgstream.files.source import ReadOptions
    from ecgstream.model.choice import LeadChoice
    from ecgstream.quality.comparison import compare_files

    with progress_bar() as progress:
        choice = LeadChoice(leads, gain, unit, baseline, bits)
        options = ReadOptions(fs, choice, decimal, stream=stream, progress=progress)
        source, comparison = compare_files(original, other, options)
    show_figures(of_comparison(source, comparison), json)
