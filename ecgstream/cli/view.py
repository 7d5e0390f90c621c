"""`ecgstream view`."""

from ecgstream.cli import board_options as flags
from ecgstream.cli.console import say
from ecgstream.cli.file_options import Decimal, Input, Other, Stream
from ecgstream.cli.live_console import stop_on_signal
from ecgstream.cli.page_options import Listen, announce


def view(
    name: Input,
    other: Other = None,
    listen: Listen = None,
    fs: flags.Fs = None,
    leads: flags.Leads = None,
    gain: flags.Gain = None,
    unit: flags.Unit = None,
    baseline: flags.Baseline = None,
    decimal: Decimal = None,
    stream: Stream = None,
) -> None:
    """Scroll and zoom through a recording in a browser. Ctrl-C ends it.

    With OTHER, the page shows OTHER over IN, and the error. The flags describe IN.
    """
    from ecgstream.files.source import ReadOptions
    from ecgstream.model.choice import LeadChoice
    from ecgstream.view.file_feed import load, subject_of
    from ecgstream.view.inputs import open_shown
    from ecgstream.view.server import serving

    options = ReadOptions(fs, LeadChoice(leads, gain, unit, baseline), decimal, stream=stream)
    with open_shown(name, other, options) as shown, stop_on_signal() as stop:
        subject = subject_of(shown)
        with serving(subject, listen) as url:
            announce(url, listen)
            say("Ctrl-C ends it")
            load(subject, shown, stop)
            while not stop.wait(0.5):  # on Windows, a wait without end does not see Ctrl-C
                pass
