"""Runs the stages that a build and every target share."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from sabinn import network
from sabinn.asic.flow.toolchain import Toolchain
from sabinn.asic.pdk.assemble import Pdk
from sabinn.block import Block
from sabinn.design import Design
from sabinn.pipeline import folders, publication, selection
from sabinn.pipeline.selection import Choice
from sabinn.report import documents
from sabinn.util.checks import Check
from sabinn.util.workspace import Workspace


@contextmanager
def begin(design: Design, out: Path, toolchain: Toolchain, command: str) -> Iterator[tuple[Workspace, Pdk, Choice]]:
    """Lock and clear the folder `out`, store the model, and choose the core. Bad input is refused before downloads."""
    folders.require_usable(out, command)
    candidates = selection.candidates(design)
    pdk = toolchain.prepare()
    with folders.replacing_chip(out, command, documents.FILES) as workspace:
        if command != folders.BUILD and not design.settings.publish_samples:
            publication.withhold_stored_model(workspace)
        folders.write_model(workspace.outputs, design.model)
        yield workspace, pdk, selection.choose(design, workspace, candidates)


def write_sources(workspace: Workspace, block: Block, files: Mapping[str, str]) -> list[Path]:
    """Write the block's ports.json and `files`, which are keyed by relative path, and return the paths of `files`."""
    with workspace.outputs.staging() as staged:
        block.core.write_ports_json(staged)
    return workspace.outputs.write(files)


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
