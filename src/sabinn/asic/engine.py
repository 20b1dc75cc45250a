"""Run a flow through the engine's own command line, resuming after the last step that finished."""

import json
import re
import shutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sabinn import process, progress
from sabinn.asic.paths import plain
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.toolchain import launcher_environment
from sabinn.errors import ToolError
from sabinn.files import write_json

RUN = "runs/run"
_STEP_STARTS = re.compile(r"Running '([\w.-]+)' at")


class StepError(ToolError):
    """A step of the flow failed."""


@dataclass(frozen=True)
class Engine:
    name: str = "librelane"

    def run_openroad(self, title: str, script: Path, variables: Mapping[str, str | Path]) -> str:
        """Run a Tcl script in the folder that holds it, and return its output."""
        log = script.with_suffix(".log")
        environment = launcher_environment() | {name: str(value) for name, value in variables.items()}
        command = ["openroad", "-exit", "-no_splash", script.name]
        process.run(title, command, log, cwd=script.parent, env=environment)
        return log.read_text(encoding="utf-8")

    def run_flow(self, config: Mapping[str, Any], netlist: Path, pdk: Pdk, folder: Path) -> None:
        """Take `netlist` through the steps that `config` lists. The results land in `folder`/runs/run/final."""
        folder = plain(folder)
        write_json(folder / "config.json", config)
        shutil.copyfile(netlist, folder / "netlist.v")
        write_json(folder / "start.json", {"nl": str(folder / "netlist.v"), "metrics": {}})
        steps = config["meta"]["flow"]
        if finished := _keep_finished_steps(folder / RUN, len(steps) - 1):
            try:
                return self._start(pdk, folder, finished[-1] / "state_out.json", steps[len(finished)])
            except StepError:
                # A full disk can leave a step that looks finished with an output that is cut short.
                progress.detail("the run cannot be resumed, so it starts again")
                shutil.rmtree(folder / RUN)
        return self._start(pdk, folder, folder / "start.json", steps[0])

    def _start(self, pdk: Pdk, folder: Path, state: Path, first_step: str) -> None:
        started: list[str] = []

        def follow(line: str) -> None:
            if step := _STEP_STARTS.search(line):
                started.append(step[1])
                progress.detail(step[1])

        command = [sys.executable, "-m", self.name, "--manual-pdk", "--pdk-root", str(plain(pdk.root))]
        command += ["--run-tag", "run", "--condensed", "--hide-progress-bar", "--jobs", str(process.cores())]
        command += ["--with-initial-state", str(state), "--from", first_step, str(folder / "config.json")]
        log, environment = folder / "engine.log", launcher_environment() | {"COLUMNS": "400", "SABINN_FAST_ROUTER": "1"}
        if process.run(self.name, command, log, cwd=folder, env=environment, check=False, on_line=follow):
            if not started:
                raise process.failure(f"Starting {self.name}", log)
            logs = sorted(_step_folders(folder / RUN)[-1].rglob("*.log"), key=lambda path: path.stat().st_mtime)
            raise StepError(str(process.failure(f"Flow step {started[-1]}", (logs or [log])[-1].resolve())))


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
