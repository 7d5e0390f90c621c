"""Between a Recording and one array a lead, in which gaps keep their causes."""

from ecgstream.files.source import Signals, Source
from ecgstream.model.lead import Lead
from ecgstream.model.recording import Recording, StartTime


def signals_of(recording: Recording) -> Signals:
    """Its leads, as views."""
    return [recording.lead(index).samples[:, 0] for index in range(len(recording.leads))]


def recording_of(
    signals: Signals, fs: float, leads: tuple[Lead, ...], start_time: StartTime = None
) -> Recording:
    """A copy of leads that are already checked."""
    length = len(signals[0]) // leads[0].rate_multiple
    return Source(fs, leads, length, lambda: iter([signals]), start_time).whole()
