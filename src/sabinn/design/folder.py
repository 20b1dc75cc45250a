"""Writes a trained or imported model as a design folder, without losing anything of the user's."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from sabinn.design.loading import load_model, needs_import
from sabinn.design.settings import DESIGN_FILE, MODEL_FILE, Settings
from sabinn.network import Model, to_json
from sabinn.util.errors import InputError
from sabinn.util.files import write_text
from sabinn.util.paths import nearest_existing
from sabinn.util.schema import load_yaml

# The provenance key of a checksum of the rest of the model, which shows that the user has not edited it.
_CHECKSUM_KEY = "seal"


def check_writable(folder: Path) -> None:
    """Refuse a folder in which `write_design` would fail, or replace a file that it did not write."""
    nearest = nearest_existing(folder)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: --out: is not a folder that can be written; name another")
    model = folder / MODEL_FILE
    design = folder / DESIGN_FILE
    if os.path.lexists(model) and not _is_unedited(model):
        raise InputError(
            f"{model}: --out: was edited, or not written by sabinn train or import; move it, or name another folder"
        )
    if os.path.lexists(design) and Path(load_yaml(design, Settings).model) != Path(MODEL_FILE):
        raise InputError(f"{design}: model: names a file other than {MODEL_FILE}; change it, or name another folder")


def classes_for(folder: Path, given: Sequence[str | int]) -> list[str]:
    """Return the class names for an import into `folder`: those given, or else those of its design.yaml.

    That file is never rewritten, so names that contradict it raise an InputError.
    """
    design = folder / DESIGN_FILE
    stated = load_yaml(design, Settings).classes if design.exists() else []
    names = [str(name) for name in given]
    if names and stated and names != stated:
        raise InputError(f"{design}: classes: lists {', '.join(stated)}, unlike --classes; change one of the two")
    return names or stated


def write_design(folder: Path, model: Model, **settings: Any) -> None:
    """Write the model. A design.yaml that is already there holds the user's settings, and stays."""
    check_writable(folder)
    write_text(folder / MODEL_FILE, to_json(_with_checksum(model)))
    if not (folder / DESIGN_FILE).exists():
        settings = {"format": 1, "model": MODEL_FILE, **settings}
        write_text(folder / DESIGN_FILE, yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, width=240))


def _with_checksum(model: Model) -> Model:
    provenance = {key: value for key, value in model.provenance.items() if key != _CHECKSUM_KEY}
    checksum = hashlib.sha256(to_json(replace(model, provenance=provenance)).encode()).hexdigest()
    return replace(model, provenance={**provenance, _CHECKSUM_KEY: checksum})


def _is_unedited(path: Path) -> bool:
    if needs_import(path):
        return False
    try:
        model = load_model(path)
    except InputError:
        return False
    return model == _with_checksum(model)
