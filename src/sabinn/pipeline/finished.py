"""Opens a finished build or submission, so that `sabinn check` can run the checks again on its files.

The folder's report is trusted only for what was built, such as the style and the clock, and never for a verdict.
"""

import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from sabinn.asic.measure.geometry import read_gds
from sabinn.block import Block
from sabinn.design import MODEL_FILE, Design, Settings, load_model
from sabinn.network import Model, fingerprint
from sabinn.pipeline import folders
from sabinn.rtl import Core
from sabinn.rtl.options import Interface
from sabinn.rtl.ports import recorded_interface
from sabinn.util.checks import Check
from sabinn.util.errors import InputError, ToolError
from sabinn.util.files import read_json, sha256
from sabinn.util.manifest import REPORT_FILE, Manifest, has_generated_name
from sabinn.util.schema import validate
from sabinn.util.workspace import Workspace

_SHA256 = re.compile("[0-9a-f]{64}")


class FinishedFolder(NamedTuple):
    """What a finished folder was built from. The block's core has no Verilog, since the folder's own is checked."""

    top: str
    design: Design
    block: Block


class _CheckWorkspace(Workspace):
    """A workspace in which a file that a tool cannot read fails that one check, and the other checks go on."""

    def check(self, name: str, title: str, inputs: Any, work: Callable[[Path], Check]) -> Check:
        try:
            return super().check(name, title, inputs, work)
        except ToolError as error:
            return Check("fail", " ".join(error.cause.split()))


@contextmanager
def temporary_workspace() -> Iterator[Workspace]:
    """Yield a temporary workspace for the checks, so that the finished folder stays unchanged."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield _CheckWorkspace(Path(folder))
        except ToolError as error:
            # Drop the path of the log, which is about to be deleted.
            raise ToolError(error.cause) from None


def open_folder(folder: Path) -> FinishedFolder:
    """Read what was built in `folder`. Raises InputError if its report or its model is missing or damaged."""
    path = folder / REPORT_FILE
    if not path.is_file():
        raise InputError(f"{folder}: holds no {REPORT_FILE}; name the folder of a finished build or submission")
    report = read_json(path)
    model = load_model(folder / MODEL_FILE)
    try:
        design = Design(str(report["design"]), model, validate(report["settings"], Settings, f"{path}: settings"))
        top = str(report["top"])
        clock_mhz = float(report["clock_mhz"])
        core = _built_core(folder, report, design)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: does not say what was built ({error!r:.60}); make the folder again") from None
    settings = design.settings
    with design.naming_model_errors():
        block_class = settings.block_class
        block_class.check_model(model)
        loadable = block_class.loadable_core(model, settings.options, settings.parameters)
        return FinishedFolder(top, design, block_class(loadable or core, clock_mhz, settings.parameters))


def _built_core(folder: Path, report: Any, design: Design) -> Core:
    """Return a core with the ports and the timing of the one that was built."""
    style = report["style"]
    latency_cycles = int(report["compiler"]["latency_cycles"])
    # Reports of the first release have no `settle_cycles`.
    first_release_settle_cycles = 1 if style == "serial" else latency_cycles
    return Core(
        model=design.model,
        style=style,
        form="",
        files={},
        latency_cycles=latency_cycles,
        settle_cycles=int(report["compiler"].get("settle_cycles", first_release_settle_cycles)),
        delay_ns=0,
        estimated_area=0,
        summary="",
        interface=_built_interface(folder, report, design),
    )


def _built_interface(folder: Path, report: Any, design: Design) -> Interface:
    """Return the interface of the core in `folder`, which may differ from what this release would choose."""
    if interface := recorded_interface(folder):
        return interface
    if "interface" in report["settings"]:
        return design.settings.options.interface
    # Before that setting existed, a MAC engine streamed the inputs of any model that needed format 2.
    return "stream" if report["style"] == "serial" and not design.model.fits_format_1 else "parallel"


def built_fingerprint(folder: Path, model: Model) -> str:
    """Return the model's fingerprint as the folder's hardware holds it.

    Earlier releases gave some models another fingerprint, so the report's is used while model.json is unchanged.
    """
    try:
        recorded = read_json(folder / REPORT_FILE)["provenance"]["model"]
        model_is_unchanged = recorded["sha256"] == sha256(folder / MODEL_FILE)
        stored = str(recorded["fingerprint"])
    except (KeyError, TypeError):
        return fingerprint(model)
    return stored if model_is_unchanged and _SHA256.fullmatch(stored) else fingerprint(model)


def require_files(folder: Path, rtl: str, top: str, gds: Path, others: Iterable[Path]) -> list[Path]:
    """Return the chip's Verilog files in the subfolder `rtl`, and warn of any others there.

    Raises InputError if there are none, if `gds` or one of `others` is missing, or if `gds` has no cell `top`.
    """
    sources = _chip_sources(folder, rtl, top)
    for path in [gds, *others, *(sources or [folder / rtl / f"{top}.v"])]:
        if not path.is_file():
            raise InputError(f"{path}: is missing; restore it, or make the folder again")
    try:
        has_top_cell = read_gds(gds).has_cell(top)
    except RuntimeError:
        has_top_cell = False
    if not has_top_cell:
        raise InputError(f"{gds}: is not a whole GDS with the cell {top}; restore it, or make it again")
    folders.note_other_verilog(folder / rtl, sources)
    return sources


def _chip_sources(folder: Path, rtl: str, top: str) -> list[Path]:
    """Return the Verilog files that sabinn wrote, edited or not. Without a manifest, their names tell."""
    commands = Manifest.read(folder).commands
    recorded = [folder / name for command in folders.CHIP_COMMANDS for name in commands.get(command, ())]
    sources = sorted(path for path in recorded if path.parent == folder / rtl and path.suffix == ".v")
    if sources:
        return sources
    found = sorted((folder / rtl).glob("*.v"))
    return [path for path in found if has_generated_name(path, top)]
