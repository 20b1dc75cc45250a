"""Time and peak memory of a command and all that it starts."""

import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_mb: float


def _resident_mb(process: psutil.Process) -> float:
    total = 0
    with suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                total += member.memory_info().rss
    return total / 1e6


def measure(command: list, log: Path) -> Usage:
    """Memory is the sum over the whole process tree, sampled ten times a second."""
    log.parent.mkdir(parents=True, exist_ok=True)
    start, peak = time.monotonic(), 0.0
    with log.open("w") as sink, psutil.Popen(list(map(str, command)), stdout=sink, stderr=subprocess.STDOUT) as process:
        while process.poll() is None:
            peak = max(peak, _resident_mb(process))
            time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"{log.stem} ended with status {process.returncode}; see {log}")
    return Usage(time.monotonic() - start, peak)


def print_markdown(headings: list[str], rows: list[list[str]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)
