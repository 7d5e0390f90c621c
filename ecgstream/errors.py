"""Our errors. Each message is one line that names the cause and, if there is one, the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager


class EcgStreamError(Exception):
    """The base of every error that ecgstream raises."""


class OptionError(EcgStreamError, ValueError):
    """The call is wrong: an option is unknown, out of range, or at odds with another."""


class InputError(EcgStreamError, ValueError):
    """The samples, or the file that should hold them, cannot be used."""


class FormatError(EcgStreamError, ValueError):
    """The bytes are not a stream that this version can decode."""


class EcgStreamWarning(UserWarning):
    """There is a result, but with a loss that the caller should know of."""


@contextmanager
def as_option_error() -> Iterator[None]:
    """For checks on a value that came as an option: if it is bad, the call is wrong."""
    try:
        yield
    except InputError as error:
        raise OptionError(str(error)) from error
