"""What a worker does. A job gets all that it needs as arguments, and hands its files back as bytes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from sabinn import network
from sabinn.asic.flow import runs
from sabinn.asic.flow.engine import StepError
from sabinn.asic.flow.environment import Environment
from sabinn.design import DESIGN_FILE, MODEL_FILE, Design
from sabinn.design.settings import SOURCE_KEYS
from sabinn.papers import apnea_mlp as training
from sabinn.papers.apnea_mlp.recipe import Recipe
from sabinn.papers.recordings import Recording
from sabinn.pipeline import build as pipeline
from sabinn.util.errors import InputError, ToolError


@dataclass(frozen=True)
class Outcome:
    """`cause` says why a job failed. An outcome is `final` unless another machine or another try could change it."""

    result: dict[str, Any] = field(default_factory=dict)
    cause: str | None = None
    final: bool = True
    files: Mapping[str, bytes] = field(default_factory=dict)


def cause_of(error: Exception) -> str:
    """On one line, and without the path of a log that goes with the worker's folder."""
    cause = error.cause if isinstance(error, ToolError) else str(error)
    return " ".join(line.strip() for line in cause.splitlines())


def train(_folder: Path, recipe: Recipe, source: str, recordings: Sequence[Recording]) -> Outcome:
    # Recipe and data may be at fault, but so may a worker that lacks TensorFlow; no failure here is final.
    return Outcome(files={MODEL_FILE: network.to_json(training.train(recipe, recordings, source)).encode()})


def screen(_folder: Path, design: Design) -> Outcome:
    try:
        return Outcome(pipeline.screen(design))
    except InputError as error:
        return Outcome(cause=cause_of(error))


def timing_files(environment: Environment) -> dict[str, bytes]:
    folders = {"lib": environment.timing.liberty, "rcx": environment.timing.rules}
    return {f"{name}/{path.name}": path.read_bytes() for name, paths in folders.items() for path in paths.values()}


def write_files(files: Mapping[str, bytes], folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def build(folder: Path, design: Design, engine: str, tools: str, timing: Mapping[str, bytes]) -> Outcome:
    write_files(timing, folder / "timing")
    out = folder / "out"
    try:
        report = pipeline.build(design, out, Environment.find(engine, tools, folder / "timing"))
    except ToolError as error:
        log = {"failure.log": error.log.read_bytes()} if error.log else {}
        final = isinstance(error, StepError) and runs.lacks_room(error)
        return Outcome(cause=cause_of(error), final=final, files=log)
    kept = [
        *out.glob("[!.]*.*"),
        *(path for name in ("gds", "rtl", "def", "netlist") for path in out.glob(f"{name}/*")),
    ]
    settings = design.settings.model_dump(exclude=SOURCE_KEYS) | {"name": design.name}
    files = {str(path.relative_to(out)): path.read_bytes() for path in kept}
    files[DESIGN_FILE] = yaml.safe_dump(settings, sort_keys=False).encode()
    checks = report["checks"]
    faults = [f"{name}: {state}: {report['evidence'][name]}" for name, state in checks.items() if state != "pass"]
    result = report["metrics"] | {"geometry_sha256": report["provenance"]["layout"]["geometry_sha256"]}
    return Outcome(result, "; ".join(faults) or None, "not run" not in checks.values(), files)
