"""The interface that each paper implements, and the choice of a paper for a design or for data."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from sabinn.design import Design
from sabinn.papers import PLUGIN
from sabinn.training import ExperimentReport, ResultTable, TrainingMethod, registry
from sabinn.util import workspace
from sabinn.util.errors import InputError


class Paper(TrainingMethod):
    """A paper's training method, which can also repeat the paper's experiments and run a model on a recording."""

    @abstractmethod
    def has_data(self, folders: Sequence[Path]) -> bool:
        """Return whether the folders hold the data that `reproduce` needs. Only names and headers are read."""

    @abstractmethod
    def reproduce(self, folders: Sequence[Path]) -> ExperimentReport:
        """Repeat the paper's experiments, and report the results beside its own."""

    def predict(self, design: Design, options: Mapping[str, Any]) -> ResultTable | None:
        """Return the predictions for the raw signals that the options of `sabinn predict` name.

        Return None if the design takes features of a night's 30 s windows instead.
        """
        return None


def predict_raw_signal(design: Design, options: Mapping[str, Any]) -> ResultTable | None:
    """Call `predict` of the paper that the design belongs to. Raises InputError if it belongs to none."""
    method = registry.method_of_model(design.model)
    if not isinstance(method, Paper):
        raise InputError(f"{design.name}: takes samples, not recordings; give --samples")
    return method.predict(design, options)


def run_experiments(folders: Sequence[Path], out: Path | None, name: str | None) -> ExperimentReport:
    """Repeat the experiments of the paper `name`, or of the first whose data is given. Write them to `out`, if any."""
    paper = _paper_with_data(folders) if name is None else _paper_named(name)
    if out:
        workspace.require_own_folder(out)
    report = paper.reproduce(folders)
    if out:
        with workspace.claim(out, "reproduce") as space, space.outputs.staging() as staged:
            report.write(staged)
    return report


def _paper_named(name: str) -> Paper:
    if name not in PLUGIN.training_methods:
        raise InputError(f"--paper: is {name!r:.40}; use one of {', '.join(PLUGIN.training_methods)}")
    paper: Paper = resolve_name(PLUGIN.training_methods[name])()
    return paper


def _paper_with_data(folders: Sequence[Path]) -> Paper:
    """Return the first paper whose data is in the folders, or else the default one, which will say what it lacks."""
    for name in PLUGIN.training_methods:
        paper = _paper_named(name)
        if paper.has_data(folders):
            return paper
    return _paper_named(PLUGIN.default_training_method)
