"""Builds the WebAssembly decoder, and runs scripts that use it."""

import json
import shutil
import subprocess
from pathlib import Path

SOURCE = Path(__file__).parents[2] / "firmware_sim" / "wasm"
MOST_WASM_BYTES = (64 << 10) - 1
# The first with DecompressionStream("deflate-raw").
_LEAST_NODE = (20, 12)


def what_is_missing():
    """Why the module cannot be built and run here, or None."""
    if missing := [tool for tool in ("make", "clang", "wasm-ld", "node") if not shutil.which(tool)]:
        return f"no {', '.join(missing)} on PATH: apt-get install make clang lld nodejs"
    version = subprocess.check_output(["node", "--version"], text=True).strip()
    if tuple(map(int, version[1:].split(".")[:2])) < _LEAST_NODE:
        return f"Node.js {version} is too old: the module needs 20.12"
    return None


def build(folder):
    """The folder, with all that `make wasm` makes. A warning of the compiler is an error."""
    command = ["make", "-s", "-C", SOURCE, f"BUILD={folder.resolve()}", "CLANG=clang -Werror"]
    subprocess.run(command, check=True)
    return folder


def node(folder, body, *streams):
    """What the body of an async function returns. It has the module's names, and `streams`."""
    script = f"""
        import {{ Decoder, FormatError, NO_SAMPLE, decode }} from "ecgstream";
        import {{ readFileSync }} from "node:fs";
        const streams = JSON.parse(readFileSync(0)).map((hex) => Buffer.from(hex, "hex"));
        console.log(JSON.stringify(await (async () => {{ {body} }})()));
    """
    command = ["node", "--input-type=module", "--eval", script]
    given = json.dumps([data.hex() for data in streams])
    # In its own folder, the package is found by its name, through its package.json.
    done = subprocess.run(command, input=given, cwd=folder, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
