"""Time and peak memory of a command and all that it starts."""

import math
import os
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Usage:
    """`status` is the command's exit status, or None if it was stopped at its limit."""

    seconds: float
    cpu_seconds: float
    peak_mb: float
    status: int | None


def _members(process: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return [process, *process.children(recursive=True)]
    return []


def _sample(process: psutil.Process) -> tuple[float, float]:
    """Processor seconds so far, and resident megabytes."""
    seconds, resident = 0.0, 0
    for member in _members(process):
        with suppress(psutil.Error):
            seconds, resident = seconds + sum(member.cpu_times()[:4]), resident + member.memory_info().rss
    return seconds, resident / 1e6


def _children_seconds() -> float:
    return sum(os.times()[2:4])


def attempt(command: list, log: Path, most_cpu_seconds: float = math.inf) -> Usage:
    """Memory is the sum over the whole process tree, sampled twice a second."""
    log.parent.mkdir(parents=True, exist_ok=True)
    start, before, cpu, peak = time.monotonic(), _children_seconds(), 0.0, 0.0
    with log.open("w") as sink, psutil.Popen(list(map(str, command)), stdout=sink, stderr=subprocess.STDOUT) as process:
        try:
            while (status := process.poll()) is None and cpu <= most_cpu_seconds:
                cpu, peak = map(max, (cpu, peak), _sample(process))
                time.sleep(0.5)
        finally:
            for member in _members(process):
                with suppress(psutil.Error):
                    member.kill()
    return Usage(time.monotonic() - start, max(cpu, _children_seconds() - before), peak, status)


def measure(command: list, log: Path) -> Usage:
    """For a command that must succeed."""
    if (used := attempt(command, log)).status:
        raise SystemExit(f"{log.stem} ended with status {used.status}; see {log}")
    return used


def print_markdown(headings: list[str], rows: list[list[str]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)
