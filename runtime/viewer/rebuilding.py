"""Proves and builds in another process, which leaves its result in the build cache.

Proving holds the interpreter's lock, and a rule file may loop for ever or crash. Neither may
disturb the rule that is running.
"""

import asyncio
import json
import os
import pickle
import signal
import sys
from contextlib import suppress

from revlattice.compiler.errors import Error, ProofError
from revlattice.runtime.viewer.source import Source, fingerprint


async def rebuild(source: Source) -> str:
    """The fingerprint of the rule that was built. Cancelling this ends the process."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __name__),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        start_new_session=True,  # so that its C compiler can be ended with it
    )
    try:
        output, _ = await process.communicate(pickle.dumps(source))
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            await process.wait()
    if process.returncode or not output:
        raise Error(f"the build ended with status {process.returncode}; see the terminal")
    outcome = json.loads(output)
    if "built" not in outcome:
        raise (ProofError if outcome["unproven"] else Error)(outcome["error"])
    return str(outcome["built"])


def _build_for_parent() -> None:
    source: Source = pickle.load(sys.stdin.buffer)
    with os.fdopen(os.dup(sys.stdout.fileno()), "w") as parent:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a rule file may print
        try:
            json.dump({"built": fingerprint(source.open().rule)}, parent)
        except Error as error:
            json.dump({"error": str(error), "unproven": isinstance(error, ProofError)}, parent)


if __name__ == "__main__":
    _build_for_parent()
