"""The public functions that train and score on recordings. Each imports what it needs when it is called."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sabinn.design import Design, folder, load_design
from sabinn.design.arguments import DesignLike, Where, as_paths, opened
from sabinn.training import registry
from sabinn.training.findings import Findings
from sabinn.util import bundled, workspace
from sabinn.util.errors import InputError


def train(recipe: Where, data: Where | Sequence[Where] | None, out: Where) -> Design:
    """Train by a bundled recipe or a recipe file on the folders `data`, and write the design folder `out`.

    `data` may be None for a recipe that names its own, as `digits` does.
    """
    path = bundled.find_yaml("recipe", recipe, bundled.RECIPES)
    study = registry.of_recipe(path)
    folders = [] if data is None else as_paths(data)
    if not folders and not study.brings_data(path):
        raise InputError(f"{recipe}: --data: is missing, and this recipe has no data of its own; name some to train on")
    folder.check_writable(Path(out))
    trained = study.train(path, folders)
    folder.write_design(Path(out), trained.model, **trained.settings)
    return load_design(Path(out).absolute())


def evaluate(design: DesignLike, data: Where | Sequence[Where]) -> dict[str, Any]:
    """The integer model's scores on labelled recordings; for nights, also under `cohorts` and `subjects`."""
    with opened(design) as loaded:
        return registry.of_model(loaded.model).evaluate(loaded, as_paths(data))


def find(data: Where | Sequence[Where], out: Where | None, paper: str | None) -> Findings:
    folders = as_paths(data)
    study = registry.of_data(folders) if paper is None else registry.named(paper, "--paper")
    if out:
        workspace.check_ours(Path(out))
    findings = study.reproduce(folders)
    if out:
        with workspace.claim(Path(out)):
            findings.write(Path(out))
    return findings


def reproduce(data: Where | Sequence[Where], out: Where | None = None, *, paper: str | None = None) -> dict[str, Any]:
    """Repeat a paper's experiments, by default the first whose data is given; with `out`, also write them there."""
    return find(data, out, paper).data
