"""Reads a stream in every way that there is, in a process with little memory.

`python -m tests.fuzz.capped FILE WAY ...` prints, as JSON, what each way gave.
"""

import json
import resource
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import ecgstream
from ecgstream.cli.main import run

# Beyond what the process has taken once the libraries are in.
SPARE_BYTES = 1 << 30


def _command(*arguments):
    with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()) as err:
        status = run([*map(str, arguments), "--json"])
    return err.getvalue() if status else json.loads(out.getvalue())["length"]


def _fed(chunks):
    """The base samples of the last stream."""
    decoder, length = ecgstream.Decoder(), None
    for chunk in chunks:
        for event in decoder.feed(chunk):
            length = event.length if isinstance(event, ecgstream.End) else length
    return length


WAYS = {
    "decode": lambda path: len(ecgstream.decode(path.read_bytes())),
    "read": lambda path: len(ecgstream.read(path)),
    "one chunk": lambda path: _fed([path.read_bytes()]),
    "frames": lambda path: _fed(wire + b"\0" for wire in path.read_bytes().split(b"\0")),
    "info": lambda path: _command("info", path),
    "export": lambda path: _command("decode", path, "-o", path.with_name("all.npy"), "--leads", 1),
    "excerpt": lambda path: _command("decode", path, "-o", path.with_name("1.npy"), "--end", 1),
}


def main(name, *ways):
    warnings.simplefilter("ignore", ecgstream.EcgStreamWarning)
    ecgstream.decode(ecgstream.encode([1, 2], 360, effort="fast"))
    taken = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (taken + SPARE_BYTES,) * 2)
    results = {}
    for way in ways:
        try:
            results[way] = WAYS[way](Path(name))
        except ecgstream.EcgStreamError as error:
            results[way] = str(error)
    print(json.dumps(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
