"""Times commands and takes their peak memory."""

import contextlib
import os
import shlex
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

Record = dict[str, Any]
Word = str | os.PathLike[str]

MOST_ROUNDS = 5
SECONDS_FOR_REPEATS = 2.0


class Failed(Exception):
    """A command failed or gave wrong bytes."""


class TooSlow(Failed):
    """A command was stopped at its time limit."""


def run(*command: Word, limit: float = 900) -> Record:
    """Runs a command, and gives its wall-clock `seconds` and its peak resident `memory`."""
    line = shlex.join(map(str, command))
    with tempfile.TemporaryFile() as said:
        start = time.perf_counter()
        # A child of ours would start with Python's memory as its peak. One of GNU time does not.
        child = subprocess.Popen(
            ["time", "-f", "\n%M", *command],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=said,
            process_group=0,
        )

        def stop() -> None:
            if child.returncode is None:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(child.pid, signal.SIGKILL)

        # Waiting with a timeout polls, which would add up to 50 ms.
        timer = threading.Timer(limit, stop)
        timer.start()
        try:
            status = child.wait()
            seconds = time.perf_counter() - start
        finally:
            timer.cancel()
            stop()
        said.seek(0)
        message, _, kilobytes = said.read().decode(errors="replace").rstrip().rpartition("\n")
    if status != 0 and seconds >= limit:
        raise TooSlow(f"{line}: stopped after {limit:.0f} s")
    if status != 0:
        raise Failed(f"{line}: {' '.join(message.split())}")
    return {"seconds": seconds, "memory": int(kilobytes) * 1024}


def within(limit: float, entrant: Callable[[float], Record]) -> Record:
    """Runs a slow entrant once. If it is stopped, its `seconds` are a lower bound."""
    try:
        return entrant(limit)
    except TooSlow:
        return {"seconds": limit}


def race(entrants: Mapping[str, Callable[[], Record]]) -> dict[str, Record]:
    """Runs the entrants in turn, the quick ones repeatedly, so that all meet the same noise.

    Each is given its fastest run, and the most memory that any of its runs took.
    """
    runs: dict[str, list[Record]] = {name: [] for name in entrants}
    for _ in range(MOST_ROUNDS):
        for name, entrant in entrants.items():
            if sum(record["seconds"] for record in runs[name]) < SECONDS_FOR_REPEATS:
                runs[name].append(entrant())
    return {
        name: min(records, key=lambda record: record["seconds"])
        | {"memory": max(record["memory"] for record in records), "runs": len(records)}
        for name, records in runs.items()
    }
