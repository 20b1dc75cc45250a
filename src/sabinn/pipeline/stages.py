"""Runs the stages that a build and every target share."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from sabinn import network
from sabinn.asic.flow.toolchain import Toolchain
from sabinn.asic.pdk.assemble import Pdk
from sabinn.block import Block
from sabinn.design import MODEL_FILE, Design
from sabinn.pipeline import selection
from sabinn.pipeline.selection import Choice
from sabinn.report import documents
from sabinn.util.checks import Check
from sabinn.util.files import write_text
from sabinn.util.workspace import Workspace, claim, require_own_folder


@contextmanager
def begin(
    design: Design, out: Path, toolchain: Toolchain, results: Sequence[str]
) -> Iterator[tuple[Workspace, Pdk, Choice]]:
    """Lock the folder `out`, store the model there, and choose the core. Bad input is refused before any download.

    The reports and the paths `results` of an earlier run are removed, so that none can be mistaken for this run's.
    """
    require_own_folder(out)
    candidates = selection.candidates(design)
    pdk = toolchain.prepare()
    with claim(out) as workspace:
        workspace.remove(*documents.FILES, *results)
        write_text(workspace.folder / MODEL_FILE, network.to_json(design.model))
        yield workspace, pdk, selection.choose(design, workspace, candidates)


@contextmanager
def temporary_block(design: Design) -> Iterator[tuple[Workspace, Block]]:
    """Choose the design's core in a temporary workspace, and yield that workspace and the block."""
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Path(folder))
        choice = selection.choose(design, workspace, selection.candidates(design))
        yield workspace, choice.block


def verify_rtl(
    workspace: Workspace, block: Block, sources: Sequence[Path], simulate: Callable[[Path], Check], stimulus_key: Any
) -> dict[str, Check]:
    """Simulate and prove the Verilog in `sources`, and return the checks `rtl_simulation` and `equivalence`.

    `simulate` runs the testbench in the folder that it is given. Its result is reused until `sources` or
    `stimulus_key` changes.
    """
    simulated = workspace.check("rtl_simulation", "Simulating the RTL", [stimulus_key, sources], simulate)
    model = network.to_json(block.core.model)
    proved = workspace.check("equivalence", "Proving the RTL", [model, sources], partial(block.prove, sources))
    return {"rtl_simulation": simulated, "equivalence": proved}
