"""What travels beside the signal."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Annotation:
    """An event `onset_s` after the first sample.

    `symbol`, `subtype`, `channel` and `number` are WFDB's fields, and `source` is the extension of
    the WFDB file that it came from. EDF+ has `text` and `duration_s` only.
    """

    onset_s: float
    text: str = ""
    duration_s: float | None = None
    symbol: str = ""
    subtype: int = 0
    channel: int = 0
    number: int = 0
    source: str = ""


@dataclass(frozen=True)
class Metadata:
    """Comments, annotations, and the sample rate as measured against the recorder's clock."""

    comments: tuple[str, ...] = ()
    annotations: tuple[Annotation, ...] = ()
    measured_fs: float | None = None
