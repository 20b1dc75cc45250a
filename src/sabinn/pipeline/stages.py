"""The stages that a build and every submission share."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from sabinn import network
from sabinn.asic.flow.environment import Environment
from sabinn.asic.pdk.assemble import Pdk
from sabinn.block import Block
from sabinn.design import MODEL_FILE, Design
from sabinn.pipeline import selection
from sabinn.pipeline.selection import Choice
from sabinn.report import documents
from sabinn.util import workspace
from sabinn.util.checks import Check
from sabinn.util.files import write_text
from sabinn.util.workspace import Workspace


@contextmanager
def begin(
    design: Design, out: Path, environment: Environment, results: Sequence[str]
) -> Iterator[tuple[Workspace, Pdk, Choice]]:
    """Take the folder, store the model there and compile it. Bad input is refused before anything is fetched.

    The reports and `results` of an earlier run are removed, so that none can pass for this one's.
    """
    workspace.check_ours(out)
    candidates = selection.candidates(design)
    pdk = environment.prepare()
    with workspace.claim(out) as space:
        space.remove(*documents.FILES, *results)
        write_text(space.folder / MODEL_FILE, network.to_json(design.model))
        yield space, pdk, selection.choose(design, space, candidates)


@contextmanager
def in_scratch(design: Design) -> Iterator[tuple[Workspace, Block]]:
    """Compile in a folder that is then thrown away."""
    with tempfile.TemporaryDirectory() as folder:
        space = Workspace(Path(folder))
        yield space, selection.choose(design, space, selection.candidates(design)).block


def prove(space: Workspace, block: Block, sources: Sequence[Path]) -> dict[str, Check]:
    inputs = [network.to_json(block.core.model), sources]
    return {"equivalence": space.check("equivalence", "Proving the RTL", inputs, partial(block.prove, sources))}
