"""The interface that each paper implements, and the choice of a paper for a design or for data."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sabinn.design import Design
from sabinn.papers import PLUGIN
from sabinn.training import Findings, Study, Table, registry
from sabinn.util import workspace


def predict_raw_signal(design: Design, options: Mapping[str, Any]) -> Table | None:
    """Return the predictions of a design that reads raw signals, or None if it takes the 30 s windows of a night."""
    return registry.method_of_model(design.model).predict(design, options)


def run_experiments(folders: Sequence[Path], out: Path | None, name: str | None) -> Findings:
    """Repeat the experiments of the paper `name`, or of the first whose data is given. Write them to `out`, if any."""
    paper = _paper_with_data(folders) if name is None else registry.method_named(name, "--paper")
    if out:
        workspace.check_ours(out)
    findings = paper.reproduce(folders)
    if out:
        with workspace.claim(out):
            findings.write(out)
    return findings


def _paper_with_data(folders: Sequence[Path]) -> Study:
    """Return the first paper whose data is in the folders, or else the default one, which will say what it lacks."""
    for name in PLUGIN.training_methods:
        paper = registry.method_named(name, "--paper")
        if paper.has_data(folders):
            return paper
    return registry.method_named(PLUGIN.default_training_method, "--paper")
