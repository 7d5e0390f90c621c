"""`ecgstream encode`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ecgstream.cli import board_options as flags
from ecgstream.cli.console import say
from ecgstream.cli.figures import of_comparison, show_figures
from ecgstream.cli.file_options import Decimal, KeepPatient, Stream, Workers
from ecgstream.cli.options import CodecOptions, Force, Json, with_codec_options
from ecgstream.cli.progress import progress_bar


@with_codec_options
def encode(
    name: Annotated[
        str,
        typer.Argument(
            metavar="IN", help="WFDB, EDF, BDF, .npy, text, .ecgs, or physionet:mitdb/100."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.ecgs", help="The stream.")],
    codec: CodecOptions,
    fs: flags.Fs = None,
    leads: flags.Leads = None,
    gain: flags.Gain = None,
    unit: flags.Unit = None,
    baseline: flags.Baseline = None,
    bits: flags.Bits = None,
    decimal: Decimal = None,
    keep_patient: KeepPatient = False,
    stream: Stream = None,
    board: flags.Board = None,
    variant: flags.Variant = None,
    raw_format: flags.RawFormat = None,
    raw_channels: flags.RawChannels = None,
    raw_sync: flags.RawSync = None,
    workers: Workers = 1,
    force: Force = False,
    json: Json = False,
) -> None:
    """Compress a file, and check the result by decoding it."""
    from ecgstream.files.output import check_target
    from ecgstream.files.reading import Reader, open_source
    from ecgstream.files.source import ReadOptions
    from ecgstream.model.choice import LeadChoice
    from ecgstream.quality.comparison import encode_checked

    check_target(output, force, Path(name))
    reader: Reader | None = None
    if (board, variant, raw_format, raw_channels, raw_sync) != (None,) * 5:
        from ecgstream.boards.options import AUTO, BoardOptions
        from ecgstream.files import capture

        described = BoardOptions(board or AUTO, variant, raw_format, raw_channels, raw_sync, fs)
        reader = partial(capture.read, described)
    choice = LeadChoice(leads, gain, unit, baseline, bits)
    with progress_bar() as progress:
        options = ReadOptions(fs, choice, decimal, keep_patient, stream, progress)
        with open_source(name, options, reader) as source:
            comparison = encode_checked(source, output, codec, force, workers, progress)
    for note in source.notes:
        say(f"note: {note}")
    show_figures({"output": str(output), **of_comparison(source, comparison)}, json)
