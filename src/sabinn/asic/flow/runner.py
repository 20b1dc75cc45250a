"""Runs the flow, LibreLane or OpenLane 2, in a subprocess, and resumes a run that was interrupted."""

import importlib.metadata
import importlib.util
import json
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sabinn.asic.flow import pnr
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.tools import openlane2, programs, wheels
from sabinn.util import process, progress
from sabinn.util.errors import InputError, ToolError
from sabinn.util.files import copy_files, write_json
from sabinn.util.paths import shell_safe_path

# Where the flow keeps its steps' folders and its final views, relative to the folder in which it starts.
RUN_FOLDER = "runs/run"
PLUGIN_FOLDER = Path(__file__).with_name("plugin")
_FLOW_NAMES = ("librelane", "openlane2")
_TOOL_SOURCES = ("wheels", "path", "docker")
_CONFIG_FILE = "config.json"
_INITIAL_STATE_FILE = "start.json"
_STEP_STATE_FILE = "state_out.json"
_RUN_VARIABLES = {
    # The flow wraps its output to this width, and the patterns below need whole lines.
    "COLUMNS": "1000",
    # See tools/launchers/speed.tcl.
    "SABINN_FAST_ROUTER": "1",
    # The flow finds the plug-in only if the working folder is on Python's path.
    "PYTHONSAFEPATH": "",
}
# Lines of the flow's output.
_STEP_STARTED = re.compile(r"Running '([\w.-]+)' at '(?:.*/)?(?:runs/)?run/\d+-[^/']*'")
_TOOL_SIGNALLED = re.compile(r"Interrupted\s+\((SIG\w+)\)")
_ROUTING_PASS = re.compile(r"routing pass \d+: \d+ violations left")


class FlowStepError(ToolError):
    """A step of the flow failed."""


@dataclass(frozen=True)
class Flow:
    """The flow that runs the steps (`name`, from --engine), and where its OpenROAD comes from (`tools`, from --tools).

    Raises InputError if either is unknown.
    """

    name: str = "librelane"
    tools: str = "wheels"

    def __post_init__(self) -> None:
        _require_choice("--engine", self.name, _FLOW_NAMES)
        _require_choice("--tools", self.tools, _TOOL_SOURCES)

    @property
    def package(self) -> str:
        """The name of the flow's Python package."""
        return "openlane" if self.name == "openlane2" else "librelane"

    @property
    def plugin_files(self) -> dict[str, Path]:
        """The files of sabinn's own steps, by the names that they must have in the folder where the flow starts."""
        scripts = {path.name: path for path in sorted(PLUGIN_FOLDER.glob("*.tcl"))}
        return {f"{self.package}_plugin_sabinn.py": PLUGIN_FOLDER / "steps.py", **scripts}

    @property
    def uses_own_router(self) -> bool:
        """Whether sabinn's placer and router can run. A container can run them only if they were compiled on Linux."""
        return pnr.is_available() and (self.tools != "docker" or sys.platform == "linux")

    def why_unavailable(self) -> str | None:
        """Return why the flow cannot run on this machine, with the remedy, or None if it can."""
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
        """Fetch and compile the tools that are missing. Raises InputError if the flow cannot run on this machine."""
        if reason := self.why_unavailable():
            raise InputError(reason)
        self._tool_variables()
        if self.uses_own_router:
            pnr.program()

    def python(self) -> Path:
        """Return the interpreter in which the flow is installed. OpenLane 2 is installed on first use."""
        return openlane2.python() if self.name == "openlane2" else Path(sys.executable)

    def versions(self) -> dict[str, str]:
        """Return the versions of the flow, the router and OpenROAD, as the report gives them."""
        return {
            self.package: openlane2.version() if self.name == "openlane2" else importlib.metadata.version("librelane"),
            "router": f"sabinn's own, {pnr.version()}" if self.uses_own_router else "OpenROAD's",
            "openroad": self._openroad_version(),
        }

    def run_openroad(self, title: str, script: Path, pdk: Pdk, reads: Sequence[Path]) -> str:
        """Run a Tcl script in its own folder, and return its output. `reads` lists the other folders that it reads."""
        command: list[str | Path] = ["openroad", "-exit", "-no_splash", script.name]
        if self.tools == "docker":
            command = [
                self.python(),
                programs.IN_CONTAINER,
                self.package,
                shell_safe_path(pdk.root),
                *reads,
                "--",
                *command,
            ]
        log = script.with_suffix(".log")
        process.run(title, command, log, cwd=script.parent, env=self._tool_variables())
        return log.read_text(encoding="utf-8")

    def command(self, pdk: Pdk, folder: Path) -> list[str]:
        """Return the flow's command line for work in `folder`, without the options of a particular run."""
        pdk_root = str(shell_safe_path(pdk.root))
        command = [str(self.python()), "-m", self.package]
        if self.tools == "docker":
            # The options before --dockerized are read outside the container, and the others inside it.
            command += ["--pdk-root", pdk_root, "--docker-no-tty"]
            for mounted in (folder, shell_safe_path(pdk.liberty_folder)):
                command += ["--docker-mount", str(mounted)]
            command.append("--dockerized")
        command += ["--manual-pdk", "--pdk-root", pdk_root, "--pdk", "sky130A", "--scl", "sky130_fd_sc_hd"]
        return [*command, "--jobs", str(process.cores())]

    def run_steps(self, config: Mapping[str, Any], views: Mapping[str, Path], pdk: Pdk, folder: Path) -> None:
        """Run the steps that `config` lists, starting from `views`, which are files by kind ("nl", "odb" and so on).

        If `folder` holds an interrupted run, it resumes after the last finished step. The results are written to
        `folder`/runs/run/final. Raises FlowStepError if a step fails.
        """
        folder = shell_safe_path(folder)
        variables = self._tool_variables() | _RUN_VARIABLES
        variables |= process.path_with(folder / "bin", variables)
        # settings.json has LibreLane's names for the settings, whichever flow runs.
        write_json(folder / "settings.json", config)
        if self.name == "openlane2":
            config, extra_variables = openlane2.translate(config)
            variables |= extra_variables
        self._write_inputs(config, views, folder)

        steps = config["meta"]["flow"]
        # The last step always runs again, because the flow writes its final views only when a run ends.
        finished = _discard_unfinished_steps(folder / RUN_FOLDER, max_kept=len(steps) - 1)
        if finished:
            try:
                self._run_from(steps[len(finished)], finished[-1] / _STEP_STATE_FILE, pdk, folder, variables)
                return
            except FlowStepError:
                # A full disk can leave a step that looks finished, but has a truncated output.
                progress.detail("the run cannot be resumed, so it starts again")
                shutil.rmtree(folder / RUN_FOLDER)
        self._run_from(steps[0], folder / _INITIAL_STATE_FILE, pdk, folder, variables)

    def _openroad_version(self) -> str:
        if self.tools == "path":
            output = subprocess.run(["openroad", "-version"], capture_output=True, text=True, check=False).stdout
            return f"{output.strip()} (on PATH)"
        if self.tools == "docker":
            return "that of the engine's image"
        return f"{wheels.OPENROAD.version} (wheel, sha256 {wheels.OPENROAD.sha256})"

    def _tool_variables(self) -> dict[str, str]:
        """Return the environment variables that the tools need. This installs the flow and the tools if necessary."""
        python = self.python()
        return programs.launcher_environment(python) if self.tools == "wheels" else {}

    def _write_inputs(self, config: Mapping[str, Any], views: Mapping[str, Path], folder: Path) -> None:
        copy_files(self.plugin_files, folder)
        if self.uses_own_router:
            shutil.copy(pnr.program(), folder)
        write_json(folder / _CONFIG_FILE, config)
        state: dict[str, Any] = {}
        for kind, path in views.items():
            shutil.copyfile(path, folder / path.name)
            state[kind] = str(folder / path.name)
        write_json(folder / _INITIAL_STATE_FILE, state | {"metrics": {}})

    def _run_from(self, first_step: str, state: Path, pdk: Pdk, folder: Path, variables: dict[str, str]) -> None:
        started_steps: list[str] = []

        def show_progress(line: str) -> None:
            if step := _STEP_STARTED.search(line):
                started_steps.append(step[1])
                progress.detail(step[1])
            elif routing_pass := _ROUTING_PASS.search(line):
                progress.detail(routing_pass[0], throttled=True)

        command = [*self.command(pdk, folder), "--run-tag", "run", "--condensed", "--hide-progress-bar"]
        command += ["--with-initial-state", str(state), "--from", first_step, str(folder / _CONFIG_FILE)]
        log = folder / "engine.log"
        status = process.run(self.name, command, log, cwd=folder, env=variables, check=False, on_line=show_progress)
        if status == 0:
            return

        tool_signal = _TOOL_SIGNALLED.search(log.read_text(encoding="utf-8"))
        signal_name = tool_signal[1] if tool_signal else process.terminating_signal(status)
        if not started_steps:
            raise process.tool_error(f"Starting {self.name}", log.resolve(), signal_name)
        step_log = _latest_step_log(folder / RUN_FOLDER) or log
        error = process.tool_error(f"Flow step {started_steps[-1]}", step_log.resolve(), signal_name)
        raise FlowStepError(error.cause, error.log)


def _require_choice(option: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{option}: {value!r} is unknown; use one of {', '.join(choices)}")


def _step_folders(run: Path) -> list[Path]:
    """Return the folders of a run's steps, such as 01-openroad-floorplan, in order."""
    return sorted(run.glob("[0-9]*-*"), key=lambda step: int(step.name.split("-")[0]))


def _latest_step_log(run: Path) -> Path | None:
    steps = _step_folders(run)
    if not steps:
        return None
    return max(steps[-1].rglob("*.log"), key=lambda path: path.stat().st_mtime, default=None)


def _discard_unfinished_steps(run: Path, max_kept: int) -> list[Path]:
    """Keep at most `max_kept` finished steps at the start of a run, delete the rest, and return the kept folders."""
    steps = _step_folders(run)
    kept = []
    for step in steps[:max_kept]:
        if not _is_finished(step):
            break
        kept.append(step)
    for leftover in [*steps[len(kept) :], run / "final", run / "tmp"]:
        shutil.rmtree(leftover, ignore_errors=True)
    return kept


def _is_finished(step: Path) -> bool:
    try:
        return bool(json.loads((step / _STEP_STATE_FILE).read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return False
