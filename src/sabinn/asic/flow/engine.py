"""The engine, LibreLane or OpenLane 2, and where its tools come from."""

import importlib.util
import json
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sabinn.asic.flow import pnr as wiring
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.tools import openlane2, programs, wheels
from sabinn.util import process, progress
from sabinn.util.errors import InputError, ToolError
from sabinn.util.files import copy_files, write_json
from sabinn.util.paths import plain

RUN = "runs/run"
PLUGIN = Path(__file__).with_name("plugin")
ENGINES = ("librelane", "openlane2")
TOOL_SOURCES = ("wheels", "path", "docker")
_STEP_STARTS = re.compile(r"Running '([\w.-]+)' at '(?:.*/)?(?:runs/)?run/\d+-[^/']*'")
_SIGNALLED = re.compile(r"Interrupted\s+\((SIG\w+)\)")
_ROUTER_NEWS = re.compile(r"routing pass \d+: \d+ violations left")


class StepError(ToolError):
    """A step of the flow failed."""


@dataclass(frozen=True)
class Engine:
    name: str = "librelane"
    tools: str = "wheels"

    def __post_init__(self) -> None:
        for option, value, known in (("engine", self.name, ENGINES), ("tools", self.tools, TOOL_SOURCES)):
            if value not in known:
                raise InputError(f"--{option}: {value!r} is unknown; use one of {', '.join(known)}")

    @property
    def module(self) -> str:
        return "openlane" if self.name == "openlane2" else "librelane"

    @property
    def plugin(self) -> dict[str, Path]:
        """sabinn's own steps, under the names by which the engine finds them in the folder where it starts."""
        scripts = {path.name: path for path in sorted(PLUGIN.glob("*.tcl"))}
        return {f"{self.module}_plugin_sabinn.py": PLUGIN / "steps.py", **scripts}

    @property
    def routes_itself(self) -> bool:
        """Whether sabinn's placer and router can run: they need a compiler, and a container needs Linux's program."""
        return wiring.available() and (self.tools != "docker" or sys.platform == "linux")

    def obstacle(self) -> str | None:
        """Why this engine cannot run here, with the mend; None if it can."""
        if importlib.util.find_spec("_tkinter") is None:
            return "the flow needs Python's tkinter (on Debian or Ubuntu: sudo apt-get install python3-tk)"
        if self.tools == "wheels" and (sys.platform, platform.machine()) != ("linux", "x86_64"):
            return "the OpenROAD wheel is for Linux on x86-64; use --tools docker, or --tools path in a Nix shell"
        if self.tools == "path" and not (shutil.which("openroad") and shutil.which("sta")):
            return "--tools path: openroad and sta are not both on PATH; enter the flow's Nix shell, or omit --tools"
        if self.tools == "docker" and not (shutil.which("docker") or shutil.which("podman")):
            return "--tools docker: neither docker nor podman is installed; install one, or omit --tools"
        return None

    def prepare(self) -> None:
        """Fetch whatever is still missing."""
        if obstacle := self.obstacle():
            raise InputError(obstacle)
        self._environment()
        if self.routes_itself:
            wiring.program()

    def python(self) -> Path:
        return openlane2.python() if self.name == "openlane2" else Path(sys.executable)

    def versions(self) -> dict[str, str]:
        engine = {self.module: openlane2.version() if self.name == "openlane2" else version("librelane")}
        engine["router"] = f"sabinn's own, {wiring.version()}" if self.routes_itself else "OpenROAD's"
        if self.tools == "path":
            found = subprocess.run(["openroad", "-version"], capture_output=True, text=True, check=False).stdout
            return engine | {"openroad": f"{found.strip()} (on PATH)"}
        wheel = f"{wheels.OPENROAD.version} (wheel, sha256 {wheels.OPENROAD.sha256})"
        return engine | {"openroad": wheel if self.tools == "wheels" else "that of the engine's image"}

    def _environment(self) -> dict[str, str]:
        python = self.python()
        return programs.launcher_environment(python) if self.tools == "wheels" else {}

    def run_openroad(self, title: str, script: Path, pdk: Pdk, reads: Sequence[Path]) -> str:
        """Run a Tcl script in the folder that holds it, and return its output. It may read the folders `reads`."""
        command: list[str | Path] = ["openroad", "-exit", "-no_splash", script.name]
        if self.tools == "docker":
            command = [self.python(), programs.IN_CONTAINER, self.module, plain(pdk.root), *reads, "--", *command]
        log = script.with_suffix(".log")
        process.run(title, command, log, cwd=script.parent, env=self._environment())
        return log.read_text(encoding="utf-8")

    def command(self, pdk: Pdk, folder: Path) -> list[str]:
        """The engine's command line, up to the options that name a run."""
        command = [str(self.python()), "-m", self.module]
        choice = ["--manual-pdk", "--pdk-root", str(plain(pdk.root))]
        if self.tools == "docker":
            mounts = [word for path in (folder, plain(pdk.liberty_folder)) for word in ("--docker-mount", str(path))]
            command += ["--pdk-root", str(plain(pdk.root)), "--docker-no-tty", *mounts, "--dockerized"]
        return [*command, *choice, "--pdk", "sky130A", "--scl", "sky130_fd_sc_hd", "--jobs", str(process.cores())]

    def run_flow(self, config: Mapping[str, Any], views: Mapping[str, Path], pdk: Pdk, folder: Path) -> None:
        """Take `views` through the steps that `config` lists, going on after the last one that finished.

        The results land in `folder`/runs/run/final.
        """
        folder = plain(folder)
        environment = self._environment() | {"COLUMNS": "1000", "SABINN_FAST_ROUTER": "1", "PYTHONSAFEPATH": ""}
        environment |= process.path_with(folder / "bin", environment)
        copy_files(self.plugin, folder)
        if self.routes_itself:
            shutil.copy(wiring.program(), folder)
        write_json(folder / "settings.json", config)
        if self.name == "openlane2":
            config, extra = openlane2.translate(config)
            environment |= extra
        write_json(folder / "config.json", config)
        start = {kind: str(shutil.copyfile(path, folder / path.name)) for kind, path in views.items()}
        write_json(folder / "start.json", start | {"metrics": {}})
        steps = config["meta"]["flow"]
        if finished := _keep_finished_steps(folder / RUN, len(steps) - 1):
            try:
                return self._start(pdk, folder, environment, finished[-1] / "state_out.json", steps[len(finished)])
            except StepError:
                # A full disk can leave a step that looks finished with an output that is cut short.
                progress.detail("the run cannot be resumed, so it starts again")
                shutil.rmtree(folder / RUN)
        return self._start(pdk, folder, environment, folder / "start.json", steps[0])

    def _start(self, pdk: Pdk, folder: Path, environment: dict[str, str], state: Path, first_step: str) -> None:
        started: list[str] = []

        def follow(line: str) -> None:
            if step := _STEP_STARTS.search(line):
                started.append(step[1])
                progress.detail(step[1])
            elif news := _ROUTER_NEWS.search(line):
                progress.detail(news[0], seldom=True)

        command = [*self.command(pdk, folder), "--run-tag", "run", "--condensed", "--hide-progress-bar"]
        command += ["--with-initial-state", str(state), "--from", first_step, str(folder / "config.json")]
        log = folder / "engine.log"
        if status := process.run(self.name, command, log, cwd=folder, env=environment, check=False, on_line=follow):
            of_tool = _SIGNALLED.search(log.read_text(encoding="utf-8"))
            signal_name = of_tool[1] if of_tool else process.ended_by(status)
            if not started:
                raise process.failure(f"Starting {self.name}", log.resolve(), signal_name)
            logs = [path for step in _step_folders(folder / RUN)[-1:] for path in step.rglob("*.log")]
            latest = max(logs, key=lambda path: path.stat().st_mtime, default=log)
            failure = process.failure(f"Flow step {started[-1]}", latest.resolve(), signal_name)
            raise StepError(failure.cause, failure.log)


def _step_folders(run: Path) -> list[Path]:
    return sorted(run.glob("[0-9]*-*"), key=lambda step: int(step.name.split("-")[0]))


def _keep_finished_steps(run: Path, most: int) -> list[Path]:
    """Remove all that follows the finished steps, of which at most `most` are kept, and return their folders."""
    steps, count = _step_folders(run), 0
    while count < min(len(steps), most) and _finished(steps[count]):
        count += 1
    for leftover in [*steps[count:], run / "final", run / "tmp"]:
        shutil.rmtree(leftover, ignore_errors=True)
    return steps[:count]


def _finished(step: Path) -> bool:
    try:
        return bool(json.loads((step / "state_out.json").read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return False
