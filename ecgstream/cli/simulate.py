"""`ecgstream simulate`."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgstream.cli import board_options as flags
from ecgstream.cli.console import say_warning, show, show_json
from ecgstream.cli.file_options import say_reading_notes, with_read_options
from ecgstream.cli.live_console import stop_on_signal
from ecgstream.cli.options import CodecOptions, Force, Json, with_codec_options
from ecgstream.cli.progress import progress_bar
from ecgstream.cli.timing_figures import Plot, check_outputs, listed, show_simulation, show_sweep
from ecgstream.errors import OptionError

if TYPE_CHECKING:
    from ecgstream.files.source import ReadOptions


def _print_profile(name: str | None) -> None:
    if name is not None:
        from firmware_sim.simulator.profile import built_in_text

        for line in built_in_text(name).splitlines():
            show(line)
        raise typer.Exit


@with_codec_options
@with_read_options(without=("keep_patient",))
def simulate(
    name: Annotated[
        str, typer.Argument(metavar="IN", help="Any file that `encode` reads, or a board's port.")
    ],
    codec: CodecOptions,
    device: Annotated[
        str, typer.Option(metavar="PROFILE", help="cortex-m0plus, cortex-m4, dsp, or a TOML file.")
    ] = "cortex-m4",
    link: Annotated[
        str, typer.Option(metavar="PROFILE", help="uart, ble, narrow, or a TOML file.")
    ] = "ble",
    show_profile: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", callback=_print_profile, is_eager=True, help="Print a profile, to copy."
        ),
    ] = None,
    on_overrun: Annotated[
        str, typer.Option(metavar="POLICY", help="What may be given up: gap, effort or quality.")
    ] = "effort",
    loss: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Packets lost, in place of the link's.")
    ] = None,
    two_way: Annotated[
        bool | None, typer.Option("--two-way/--one-way", help="In place of what the link says.")
    ] = None,
    wait: Annotated[
        float, typer.Option(metavar="S", help="How long the receiver waits for a lost frame.")
    ] = 30.0,
    seed: Annotated[int, typer.Option(metavar="N", help="Decides the losses and outages.")] = 0,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Signal to run; a recording is repeated.")
    ] = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Try several Ts and qualities; name those that fit.")
    ] = False,
    sweep_ts: Annotated[str | None, typer.Option(metavar="LIST", help="As 0.5,1,2.")] = None,
    sweep_quality: Annotated[
        str | None, typer.Option(metavar="LIST", help="As lossless,monitor,50uV.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT.ecgs", help="Keep what the receiver stored."),
    ] = None,
    plot: Plot = None,
    send: Annotated[
        str | None, typer.Option(metavar="PORT", help="With a board: where the link's far end is.")
    ] = None,
    send_baud: Annotated[int, typer.Option(metavar="N", help="That port's speed.")] = 115200,
    board: flags.Board = None,
    variant: flags.Variant = None,
    baud: flags.Baud = None,
    raw_format: flags.RawFormat = None,
    raw_channels: flags.RawChannels = None,
    raw_sync: flags.RawSync = None,
    *,
    reading: "ReadOptions",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run the codec on a modelled device and link: does it fit, and how long is the battery?"""
    from ecgstream.boards.options import AUTO, BoardOptions
    from ecgstream.files import capture
    from ecgstream.files.atomic import Outputs
    from ecgstream.files.reading import open_source
    from ecgstream.files.writing import check_stream_name
    from ecgstream.live.port import Port, is_port
    from firmware_sim.simulator import profile, report, runs
    from firmware_sim.simulator.design import Settings
    from firmware_sim.simulator.on_ports import Bridge

    chosen_link = profile.load(profile.Link, link).changed(loss, two_way)
    settings = Settings(
        profile.load(profile.Device, device), chosen_link, codec, on_overrun, wait, seed
    )
    has_board = (board, variant, raw_format, raw_channels, raw_sync) != (None,) * 5
    described = BoardOptions(board or AUTO, variant, raw_format, raw_channels, raw_sync, reading.fs)
    live, sweep = is_port(name), sweep or sweep_ts is not None or sweep_quality is not None
    if sweep and (live or output or plot):
        raise OptionError("a sweep takes a recording, and writes no -o or --plot")
    if send and not live:
        raise OptionError("--send needs a board's port as IN; `ecgstream replay` makes one")
    if output:
        check_stream_name(output)
    check_outputs(output, plot, force, Path(name))
    with ExitStack() as stack:
        if not live:
            progress = stack.enter_context(progress_bar())
            options = replace(reading, progress=progress)
            reader = partial(capture.read, described) if has_board else None
            source = stack.enter_context(open_source(name, options, reader))
            check_outputs(output, plot, force, *source.files)
            say_reading_notes(source)
        if sweep:
            lengths_s = listed("--sweep-ts", sweep_ts, float)
            qualities = listed("--sweep-quality", sweep_quality, str)
            rows = runs.sweep(source, settings, lengths_s, qualities, duration, progress)
            stack.close()
            return show_json({"settings": rows}) if as_json else show_sweep(rows)
        files = stack.enter_context(Outputs(force))
        stored = bytearray()
        store = stored.extend if output else None
        if live:
            out = Port(send, send_baud) if send else None
            with stop_on_signal() as stop:
                run = Bridge(name, described, baud, reading.choice, settings, out).run(
                    stop, duration, store
                )
        else:
            run = runs.simulate(source, settings, duration, store, progress)
        found = report.figures(run)
        if output and stored:
            files.create(output).write(stored)
        elif output:
            say_warning(f"no frame reached the receiver, so {output} was not written")
        if plot:
            from firmware_sim.simulator import charts, timeline

            charts.save(partial(timeline.draw_timeline, run, found), plot, files.create(plot))
    for line in report.overrun_warnings(found):
        say_warning(line)
    return show_json(found) if as_json else show_simulation(found)
