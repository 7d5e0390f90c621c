"""Flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ecgstream.codecs.registry import METHODS
from ecgstream.errors import OptionError

Force = Annotated[bool, typer.Option("--force", help="Overwrite the output if it exists.")]
Json = Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")]

# Keywords for `encode` or `Encoder`: only those that the user gave, so their defaults apply.
CodecOptions = dict[str, Any]

# Keyword: its type, the flags, the value's name, and the help.
_CODEC_FLAGS: dict[str, tuple[type, tuple[str, ...], str, str]] = {
    "method": (str, ("--method",), "NAME", f"One of {', '.join(METHODS)}."),
    "max_rms": (str, ("--max-rms",), "ERROR", "RMS bound on each segment: counts, or as 25uV."),
    "max_error": (str, ("--max-error",), "ERROR", "Bound on each sample: counts, or as 100uV."),
    "quality": (str, ("--quality",), "NAME", "lossless, high (10uV RMS) or monitor (25uV RMS)."),
    "max_prdn": (float, ("--max-prdn",), "PERCENT", "PRDN bound on each segment."),
    "max_bit_rate": (float, ("--max-bit-rate",), "BIT/S", "beat: cap on each frame."),
    "priority": (str, ("--priority",), "NAME", "What wins against the cap: error or rate."),
    "segment_s": (float, ("--segment-s", "--ts"), "S", "Ts, the length of a segment."),
    "restart_s": (float, ("--restart-s",), "S", "Time between restart points."),
    "effort": (str, ("--effort",), "NAME", "default, or fast."),
    "threshold": (
        float,
        ("--threshold",),
        "X",
        "Share of the peak that is zeroed (*-rle, *-arith).",
    ),
    "wavelet": (str, ("--wavelet",), "NAME", "haar, db7, db10, bior3.5, or coif3 to coif5."),
}
_OTHER = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="NAME=VALUE", help="Any other option of the method."),
]


def with_codec_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the codec's flags, gathered into its parameter `codec`."""

    @functools.wraps(command)
    def gathered(option: list[str] | None, **arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _CODEC_FLAGS}
        codec = {name: value for name, value in given.items() if value is not None}
        for setting in option or []:
            name, equals, value = setting.partition("=")
            name = name.replace("-", "_")
            if not equals or name in ("fs", "leads", "start_time", "workers", *_CODEC_FLAGS):
                raise OptionError(
                    f"--option takes NAME=VALUE for a method's option, not {setting!r}"
                )
            codec[name] = value
        command(codec=codec, **arguments)

    annotations: dict[str, Any] = {
        name: Annotated[kind | None, typer.Option(*flags, metavar=value_name, help=text)]
        for name, (kind, flags, value_name, text) in _CODEC_FLAGS.items()
    }
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        *(
            parameter.replace(kind=keyword)
            for parameter in inspect.signature(command).parameters.values()
            if parameter.name != "codec"
        ),
        *(
            inspect.Parameter(name, keyword, default=None, annotation=annotation)
            for name, annotation in {**annotations, "option": _OTHER}.items()
        ),
    ]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered
