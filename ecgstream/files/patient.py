"""Keeps the details of a patient out of a stream, unless the user asks for them."""

import re
from dataclasses import replace

from ecgstream.files.source import Source

_LABELS = (
    r"patient|subject|participant|name|surname|birth\w*|born|dob|age|sex|gender|height|weight"
    r"|mrn|id|ssn|address|phone|e-?mail|physician|doctor|hospital|dx|rx|hx|sx|diagnos\w+"
    r"|medications?|symptoms?|history|nom|nombre|nome|naam|geburts\w+|geschlecht"
)
_PERSONAL = re.compile(
    rf"\b(?:{_LABELS})\b[^:=,;\t]{{0,24}}[:=,;\t]"  # a label and its value
    r"|^\W*(?:patient|subject|age|born|dob|mrn)\b"
    r"|^\s*(?:\d{1,3}|-1|\?)\s+[MF]\b"  # age and sex, as in MIT-BIH
    r"|\b\d{1,3}[- ](?:years?[- ]old|y/?o)\b",
    re.IGNORECASE,
)
_TECHNICAL = re.compile(r"\s*(?:produced|created|converted) by\b", re.IGNORECASE)


def screened(source: Source, keep: bool) -> Source:
    """The source with all its comments, or with none from the first personal one onwards.

    What follows an age or a name tends to be diagnoses and drugs in free text, which no pattern
    could tell from a harmless remark.
    """
    kept: list[str] = []
    personal: list[str] = []
    for comment in source.metadata.comments:
        hidden = _PERSONAL.search(comment.replace("_", " ")) or (
            personal and not _TECHNICAL.match(comment)
        )
        (personal if hidden and not keep else kept).append(comment)
    personal += source.patient
    notes = source.notes
    if keep:
        kept += personal
    elif personal:
        lines = "1 header line" if len(personal) == 1 else f"{len(personal)} header lines"
        notes += (f"left out {lines} with patient details; --keep-patient keeps them",)
    metadata = replace(source.metadata, comments=tuple(kept))
    return replace(source, metadata=metadata, patient=(), notes=notes)
