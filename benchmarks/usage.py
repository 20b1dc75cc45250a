"""Measure the time and peak memory of a command with all its child processes, and print tables of results."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

Command = Sequence[str | Path]

SABINN = (sys.executable, "-m", "sabinn")
_SAMPLING_INTERVAL_S = 0.5


@dataclass(frozen=True)
class Usage:
    """The resources that a command used. `status` is its exit status, or None if it was stopped at its limit."""

    seconds: float
    cpu_seconds: float
    peak_mb: float
    status: int | None


def _process_tree(root: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return [root, *root.children(recursive=True)]
    return []


def _sample(root: psutil.Process) -> tuple[float, float]:
    """Return the CPU seconds that a process tree has used so far, and its resident memory in MB."""
    seconds = 0.0
    resident_bytes = 0
    for process in _process_tree(root):
        with suppress(psutil.Error):
            times = process.cpu_times()
            seconds += times.user + times.system + times.children_user + times.children_system
            resident_bytes += process.memory_info().rss
    return seconds, resident_bytes / 1e6


def _finished_children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def run_with_limit(command: Command, log: Path, max_cpu_seconds: float = math.inf) -> Usage:
    """Run a command until it ends or exceeds its CPU time. Its memory is sampled, so a brief peak can be missed."""
    log.parent.mkdir(parents=True, exist_ok=True)
    arguments = [str(argument) for argument in command]
    start = time.monotonic()
    cpu_seconds_before = _finished_children_seconds()
    cpu_seconds = 0.0
    peak_mb = 0.0
    with log.open("w") as output, psutil.Popen(arguments, stdout=output, stderr=subprocess.STDOUT) as root:
        try:
            status = root.poll()
            while status is None and cpu_seconds <= max_cpu_seconds:
                sampled_seconds, resident_mb = _sample(root)
                cpu_seconds = max(cpu_seconds, sampled_seconds)
                peak_mb = max(peak_mb, resident_mb)
                time.sleep(_SAMPLING_INTERVAL_S)
                status = root.poll()
        finally:
            for process in _process_tree(root):
                with suppress(psutil.Error):
                    process.kill()
    cpu_seconds = max(cpu_seconds, _finished_children_seconds() - cpu_seconds_before)
    return Usage(time.monotonic() - start, cpu_seconds, peak_mb, status)


def measure(command: Command, log: Path) -> Usage:
    """Run a command that must succeed, and end the benchmark if it fails."""
    usage = run_with_limit(command, log)
    if usage.status:
        raise SystemExit(f"{log.stem} ended with status {usage.status}; see {log}")
    return usage


def timing_options(timing_libs: Path | None) -> Command:
    """Return the options that pass --timing-libs on to another command."""
    return ["--timing-libs", timing_libs] if timing_libs else []


def print_markdown(headings: list[str], rows: list[list[str]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)
