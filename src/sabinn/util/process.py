"""Runs external tools. Their output goes to a log, and no child process outlives sabinn."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from sabinn.util.errors import ToolError
from sabinn.util.paths import UTF8_ENVIRONMENT

T = TypeVar("T")
# The environment variable that limits how many cores a command uses.
CORES_VARIABLE = "SABINN_CORES"
_thread = threading.local()
_DEBIAN_PACKAGES = {
    "c++": "g++",
    "vvp": "iverilog",
    "netgen": "netgen-lvs",
    "riscv64-unknown-elf-gcc": "gcc-riscv64-unknown-elf",
}
_ERROR_LINE = re.compile(r"error|fatal|exception|no space left|killed|signal \d+", re.IGNORECASE)
_FAILURE_BY_SIGNAL = {
    None: "failed",
    "SIGKILL": "was killed, as happens when memory runs out",
    "SIGTERM": "was told to stop",
}
# The pipe closes when this process ends, even by SIGKILL; the watchdog then kills the tool's process group.
_WATCHDOG = 'read _; kill -s KILL -- "-$0"'


def missing_tool(*programs: str) -> str | None:
    """Return a message with the install command for the first program that is not on PATH, or None if all are."""
    for program in programs:
        if shutil.which(program) is None:
            package = _DEBIAN_PACKAGES.get(program, program)
            return f"{program} is not installed (on Debian or Ubuntu: sudo apt-get install {package})"
    return None


def path_with(folder: Path, environment: Mapping[str, str] | None = None) -> dict[str, str]:
    """Return the variable PATH with `folder` in front of the PATH of `environment`, or else of this process."""
    variables = {**os.environ, **(environment or {})}
    return {"PATH": f"{folder}{os.pathsep}{variables.get('PATH', os.defpath)}"}


def cores() -> int:
    """Return the number of cores that this process may use."""
    limit = os.environ.get(CORES_VARIABLE, "")
    if limit.isdecimal() and int(limit):
        return int(limit)
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_parallel(jobs: Sequence[Callable[[], T]], workers: int | None = None) -> list[T]:
    """Run `jobs` in threads, and return their results. A failure or an interrupt kills the tools of all the others."""
    tools = _RunningTools()

    def start_thread() -> None:
        _thread.tools = tools

    with ThreadPoolExecutor(workers or cores(), initializer=start_thread) as pool:
        futures = [pool.submit(job) for job in jobs]
        try:
            for future in as_completed(futures):
                future.result()
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            tools.cancel()
            raise
    return [future.result() for future in futures]


class _RunningTools:
    """The process groups that a pool of threads has started."""

    def __init__(self) -> None:
        self.groups: set[int] = set()
        self.cancelled = False

    def cancel(self) -> None:
        self.cancelled = True
        for group in list(self.groups):
            _kill(group)


def _kill(group: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)


def run(
    name: str,
    command: Sequence[str | Path],
    log: Path,
    *,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
    check: bool = True,
    on_line: Callable[[str], None] | None = None,
) -> int:
    """Run `command` with `env` added to the environment, and return its exit status.

    With `check`, a failure raises ToolError that gives `name`, the log's error lines and its path.
    """
    log.parent.mkdir(parents=True, exist_ok=True)
    environment = {**os.environ, **UTF8_ENVIRONMENT, **(env or {})}
    if shutil.which(command[0], path=environment.get("PATH")) is None:
        raise ToolError(f"{name} cannot run: {missing_tool(str(command[0]))}")
    with (
        log.open("w", encoding="utf-8", buffering=1) as log_file,
        subprocess.Popen(
            command,
            cwd=cwd,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        ) as tool,
        subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG, str(tool.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        ),
    ):
        tools: _RunningTools = getattr(_thread, "tools", None) or _RunningTools()
        tools.groups.add(tool.pid)
        try:
            if tools.cancelled:
                _kill(tool.pid)
            for line in tool.stdout or ():
                log_file.write(line)
                if on_line:
                    on_line(line)
            status = tool.wait()
        finally:
            tools.groups.discard(tool.pid)
            _kill(tool.pid)
    if tools.cancelled:
        raise KeyboardInterrupt
    if check and status != 0:
        raise tool_error(name, log, terminating_signal(status))
    return status


def terminating_signal(status: int) -> str | None:
    """Return the name of the signal behind an exit status, if any."""
    return next((member.name for member in signal.Signals if member == -status), None)


def tool_error(name: str, log: Path, signal_name: str | None = None) -> ToolError:
    """Return the error for a failed tool, with the last error lines of its log, or else its last lines."""
    how = _FAILURE_BY_SIGNAL.get(signal_name, f"crashed with {signal_name}")
    text = log.read_text(encoding="utf-8", errors="replace")
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    error_lines = list(dict.fromkeys(filter(_ERROR_LINE.search, lines)))
    excerpt = [f"  {line[:300]}" for line in (error_lines or lines)[-6:]]
    return ToolError("\n".join([f"{name} {how}:", *excerpt]), log)
