"""Running outside tools: output goes to a log, and no child outlives the run."""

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

from sabinn.util import locales
from sabinn.util.errors import ToolError

T = TypeVar("T")
CORES = "SABINN_CORES"
_thread = threading.local()
_DEBIAN_PACKAGES = {
    "c++": "g++",
    "vvp": "iverilog",
    "netgen": "netgen-lvs",
    "riscv64-unknown-elf-gcc": "gcc-riscv64-unknown-elf",
}
_TELLING = re.compile(r"error|fatal|exception|no space left|killed|signal \d+", re.IGNORECASE)
_ENDINGS = {None: "failed", "SIGKILL": "was killed, as happens when memory runs out", "SIGTERM": "was told to stop"}
# The pipe closes when this process ends, even by SIGKILL; the watcher then ends the tool's whole group.
_WATCHER = 'read _; kill -s KILL -- "-$0"'


def missing_tool(*programs: str) -> str | None:
    """Why a check that needs `programs` cannot run, with the install command; None if all are on PATH."""
    for program in programs:
        if shutil.which(program) is None:
            package = _DEBIAN_PACKAGES.get(program, program)
            return f"{program} is not installed (on Debian or Ubuntu: sudo apt-get install {package})"
    return None


def path_with(folder: Path, environment: Mapping[str, str] | None = None) -> dict[str, str]:
    """A PATH that has `folder` first, and then that of `environment` or of this process."""
    return {"PATH": f"{folder}{os.pathsep}{(environment or {}).get('PATH', os.environ.get('PATH', os.defpath))}"}


def cores() -> int:
    if (share := os.environ.get(CORES, "")).isdecimal() and int(share):
        return int(share)
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def together(jobs: Sequence[Callable[[], T]], workers: int | None = None) -> list[T]:
    """Run `jobs` side by side. When one fails, or the user interrupts, the tools of all the others are stopped."""
    stop = _Stop()
    with ThreadPoolExecutor(workers or cores(), initializer=lambda: setattr(_thread, "stop", stop)) as pool:
        futures = [pool.submit(job) for job in jobs]
        try:
            for future in as_completed(futures):
                future.result()
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            stop.now()
            raise
    return [future.result() for future in futures]


class _Stop:
    """The process groups that a set of threads has started."""

    def __init__(self) -> None:
        self.groups: set[int] = set()
        self.asked = False

    def now(self) -> None:
        self.asked = True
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

    With `check`, a failure raises ToolError that gives `name`, the telling lines and the log's path.
    """
    log.parent.mkdir(parents=True, exist_ok=True)
    environment = {**os.environ, **locales.FOR_TOOLS, **(env or {})}
    if shutil.which(command[0], path=environment.get("PATH")) is None:
        raise ToolError(f"{name} cannot run: {missing_tool(str(command[0]))}")
    with (
        log.open("w", encoding="utf-8", buffering=1) as sink,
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
            ["/bin/sh", "-c", _WATCHER, str(tool.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        ),
    ):
        stop: _Stop = getattr(_thread, "stop", None) or _Stop()
        stop.groups.add(tool.pid)
        try:
            if stop.asked:
                _kill(tool.pid)
            for line in tool.stdout or ():
                sink.write(line)
                if on_line:
                    on_line(line)
            status = tool.wait()
        finally:
            stop.groups.discard(tool.pid)
            _kill(tool.pid)
    if stop.asked:
        raise KeyboardInterrupt
    if check and status != 0:
        raise failure(name, log, ended_by(status))
    return status


def ended_by(status: int) -> str | None:
    """The name of the signal behind an exit status, if any."""
    return next((each.name for each in signal.Signals if each == -status), None)


def failure(name: str, log: Path, signal_name: str | None = None) -> ToolError:
    """The error for a failed tool: its name, the telling lines of its log, and the log's path."""
    how = _ENDINGS.get(signal_name, f"crashed with {signal_name}")
    lines = [line.strip() for line in log.read_text(encoding="utf-8", errors="replace").splitlines() if line.strip()]
    telling = list(dict.fromkeys(filter(_TELLING.search, lines))) or lines
    return ToolError("\n".join([f"{name} {how}:", *(f"  {line[:300]}" for line in telling[-6:])]), log)
