"""`ecgstream plot`."""

from pathlib import Path
from typing import Annotated

import typer

from ecgstream.cli import board_options as flags
from ecgstream.cli.console import show
from ecgstream.cli.file_options import Decimal, Input, Other, Stream, time_flag
from ecgstream.cli.options import Force
from ecgstream.cli.progress import progress_bar


def plot(
    name: Input,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT", help="A .png, .svg or .pdf file.")
    ],
    other: Other = None,
    start_s: Annotated[
        float | None, time_flag("--start", "From here: seconds, or H:MM:SS.")
    ] = None,
    end_s: Annotated[float | None, time_flag("--end", "Up to here; 10 s on, if not given.")] = None,
    layout: Annotated[str, typer.Option(metavar="NAME", help="auto, strips or 12-lead.")] = "auto",
    fs: flags.Fs = None,
    leads: flags.Leads = None,
    gain: flags.Gain = None,
    unit: flags.Unit = None,
    baseline: flags.Baseline = None,
    decimal: Decimal = None,
    stream: Stream = None,
    force: Force = False,
) -> None:
    """Draw a recording on ECG paper.

    With OTHER, it draws OTHER over IN, with the error below. The flags describe IN.
    """
    from ecgstream.files.output import check_target
    from ecgstream.files.source import ReadOptions
    from ecgstream.model.choice import LeadChoice
    from ecgstream.view.inputs import open_shown
    from ecgstream.view.plots import write_plot

    for given in filter(None, (name, other)):
        check_target(output, force, Path(given))
    choice = LeadChoice(leads, gain, unit, baseline)
    with progress_bar() as progress:
        options = ReadOptions(fs, choice, decimal, stream=stream, progress=progress)
        with open_shown(name, other, options) as shown:
            write_plot(shown, output, start_s or 0.0, end_s, layout, force, progress)
    show(str(output))
