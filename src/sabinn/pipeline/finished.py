"""A finished build or submission, opened to be judged. Of its report, only what was built is believed."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sabinn.asic.measure.geometry import read_gds
from sabinn.block import Block
from sabinn.design import MODEL_FILE, Design, Settings, load_model
from sabinn.rtl import Core
from sabinn.util.checks import Check
from sabinn.util.errors import InputError, ToolError
from sabinn.util.files import read_json
from sabinn.util.schema import validate
from sabinn.util.workspace import Workspace


class _Inspection(Workspace):
    def check(self, name: str, title: str, inputs: Any, work: Callable[[Path], Check]) -> Check:
        """A file that a tool cannot read fails its check, and the other checks go on."""
        try:
            return super().check(name, title, inputs, work)
        except ToolError as error:
            return Check("fail", " ".join(error.cause.split()))


@contextmanager
def scratch() -> Iterator[Workspace]:
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield _Inspection(Path(folder))
        except ToolError as error:
            # The log goes with the folder.
            raise ToolError(error.cause) from None


def open_folder(folder: Path) -> tuple[str, Design, Block]:
    """The top module's name, the design, and its block with no Verilog of its own."""
    path = folder / "report.json"
    if not path.is_file():
        raise InputError(f"{folder}: holds no report.json; name the folder of a finished build or submission")
    report, model = read_json(path), load_model(folder / MODEL_FILE)
    try:
        name, top, style, clock_mhz = (report[key] for key in ("design", "top", "style", "clock_mhz"))
        design = Design(str(name), model, validate(report["settings"], Settings, f"{path}: settings"))
        latency = int(report["compiler"]["latency_cycles"])
        settle = int(report["compiler"].get("settle_cycles", 1 if style == "serial" else latency))
        core = Core(model, style, "", {}, latency, settle, 0, 0, "")
        clock_mhz = float(clock_mhz)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: does not say what was built ({error!r:.60}); make the folder again") from None
    with design.blamed():
        kind, parameters = design.settings.block_kind, design.settings.parameters
        kind.check_model(model)
        own = kind.own_core(model, design.settings.options, parameters)
        return str(top), design, kind(own or core, clock_mhz, parameters)


def require_files(rtl: Path, top: str, gds: Path, others: Iterable[Path]) -> list[Path]:
    """The Verilog in the folder `rtl`. Refuses a file that is missing, and a `gds` that holds no cell `top`."""
    sources = sorted(rtl.glob("*.v"))
    for path in [gds, *others, *(sources or [rtl / f"{top}.v"])]:
        if not path.is_file():
            raise InputError(f"{path}: is missing; restore it, or make the folder again")
    try:
        whole = read_gds(gds).has_cell(top)
    except RuntimeError:
        whole = False
    if not whole:
        raise InputError(f"{gds}: is not a whole GDS with the cell {top}; restore it, or make it again")
    return sources
