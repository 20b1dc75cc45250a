"""Running outside tools: output goes to a log, and no child outlives the run."""

import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from sabinn.errors import ToolError

_DEBIAN_PACKAGES = {"vvp": "iverilog", "netgen": "netgen-lvs", "riscv64-unknown-elf-gcc": "gcc-riscv64-unknown-elf"}
_TELLING = re.compile(r"error|fatal|exception|no space left|killed|signal \d+", re.IGNORECASE)
# The pipe closes when this process ends, even by SIGKILL; the watcher then ends the tool's whole group.
_WATCHER = 'read _; kill -s KILL -- "-$0"'


def missing_tool(*programs: str) -> str | None:
    """Why a check that needs `programs` cannot run, with the install command; None if all are on PATH."""
    for program in programs:
        if shutil.which(program) is None:
            package = _DEBIAN_PACKAGES.get(program, program)
            return f"{program} is not installed (on Debian or Ubuntu: sudo apt-get install {package})"
    return None


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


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
    environment = {**os.environ, **(env or {})}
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
        try:
            for line in tool.stdout or ():
                sink.write(line)
                if on_line:
                    on_line(line)
            status = tool.wait()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(tool.pid, signal.SIGKILL)
    if check and status != 0:
        raise failure(name, log)
    return status


def failure(name: str, log: Path) -> ToolError:
    """The error for a failed tool: its name, the telling lines of its log, and the log's path."""
    lines = [line.strip() for line in log.read_text(encoding="utf-8", errors="replace").splitlines() if line.strip()]
    telling = list(dict.fromkeys(filter(_TELLING.search, lines))) or lines
    return ToolError("\n".join([f"{name} failed:", *(f"  {line[:300]}" for line in telling[-6:]), f"log: {log}"]))
