"""The jobs that workers run. No file system is shared: inputs are arguments, and output files return as bytes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from sabinn import network
from sabinn.asic.flow import runs
from sabinn.asic.flow.runner import FlowStepError
from sabinn.asic.flow.toolchain import Toolchain
from sabinn.design import DESIGN_FILE, MODEL_FILE, Design
from sabinn.design.settings import SOURCE_KEYS
from sabinn.pipeline import build as pipeline
from sabinn.training.interface import DistributableMethod
from sabinn.util.errors import InputError, ToolError
from sabinn.util.schema import Schema


@dataclass(frozen=True)
class Outcome:
    """A job's result, or the `cause` of its failure. It is `final` unless a retry, here or elsewhere, may differ."""

    result: dict[str, Any] = field(default_factory=dict)
    cause: str | None = None
    final: bool = True
    files: Mapping[str, bytes] = field(default_factory=dict)


def cause_of(error: Exception) -> str:
    """Return an error on one line, without the path of its log, which is deleted with the worker's folder."""
    cause = error.cause if isinstance(error, ToolError) else str(error)
    return " ".join(line.strip() for line in cause.splitlines())


def train(_folder: Path, method: DistributableMethod, recipe: Schema, source: str, data: Any) -> Outcome:
    """Train one model. Errors are left to the worker and are never final, as it may only lack TensorFlow."""
    model = method.fit(recipe, data, source)
    return Outcome(files={MODEL_FILE: network.to_json(model).encode()})


def screen(_folder: Path, design: Design) -> Outcome:
    """Synthesise a design, without layout."""
    try:
        return Outcome(pipeline.synthesise_only(design))
    except InputError as error:
        return Outcome(cause=cause_of(error))


def timing_files(toolchain: Toolchain) -> dict[str, bytes]:
    """Return the Liberty files and extraction rules, named as in a --timing-libs folder."""
    folders = {"lib": toolchain.timing.liberty, "rcx": toolchain.timing.rules}
    return {f"{name}/{path.name}": path.read_bytes() for name, paths in folders.items() for path in paths.values()}


def write_files(files: Mapping[str, bytes], folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def build(folder: Path, design: Design, engine: str, tools: str, timing: Mapping[str, bytes]) -> Outcome:
    """Build a design. The outcome's files are its layout and reports, which also form a design folder."""
    write_files(timing, folder / "timing")
    out = folder / "out"
    try:
        report = pipeline.build(design, out, Toolchain.find(engine, tools, folder / "timing"))
    except ToolError as error:
        log = {"failure.log": error.log.read_bytes()} if error.log else {}
        final = isinstance(error, FlowStepError) and runs.is_die_too_full(error)
        return Outcome(cause=cause_of(error), final=final, files=log)
    checks = report["checks"]
    failures = [f"{name}: {status}: {report['evidence'][name]}" for name, status in checks.items() if status != "pass"]
    return Outcome(
        result=report["metrics"] | {"geometry_sha256": report["provenance"]["layout"]["geometry_sha256"]},
        cause="; ".join(failures) or None,
        final="not run" not in checks.values(),
        files=_files_to_keep(out, design),
    )


def _files_to_keep(out: Path, design: Design) -> dict[str, bytes]:
    paths = list(out.glob("[!.]*.*"))
    for subfolder in ("gds", "rtl", "def", "netlist"):
        paths += out.glob(f"{subfolder}/*")
    files = {str(path.relative_to(out)): path.read_bytes() for path in paths}
    settings = design.settings.model_dump(exclude=SOURCE_KEYS) | {"name": design.name}
    files[DESIGN_FILE] = yaml.safe_dump(settings, sort_keys=False).encode()
    return files
