"""Writing a trained or imported model as a design folder, without losing anything of the user's."""

import hashlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from sabinn.design.loading import is_foreign, load_model
from sabinn.design.settings import DESIGN_FILE, MODEL_FILE, Settings
from sabinn.network import Model, to_json
from sabinn.util.errors import InputError
from sabinn.util.files import write_text
from sabinn.util.schema import load_yaml

# The hash of the rest of the model, by which a model is known to be untouched.
_SEAL = "seal"


def check_writable(folder: Path) -> None:
    """Refuse a folder in which `write_design` would fail, or replace a file that it did not write."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: --out: is not a folder that can be written; name another")
    model, design = folder / MODEL_FILE, folder / DESIGN_FILE
    if os.path.lexists(model) and not _is_untouched(model):
        raise InputError(
            f"{model}: --out: was edited, or not written by sabinn train or import; move it, or name another folder"
        )
    if os.path.lexists(design) and Path(load_yaml(design, Settings).model) != Path(MODEL_FILE):
        raise InputError(f"{design}: model: names a file other than {MODEL_FILE}; change it, or name another folder")


def write_design(folder: Path, model: Model, **settings: Any) -> None:
    """Write the model. A design.yaml that is already there holds the user's settings, and stays."""
    check_writable(folder)
    write_text(folder / MODEL_FILE, to_json(_sealed(model)))
    if not (folder / DESIGN_FILE).exists():
        settings = {"format": 1, "model": MODEL_FILE, **settings}
        write_text(folder / DESIGN_FILE, yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, width=240))


def _sealed(model: Model) -> Model:
    provenance = {key: value for key, value in model.provenance.items() if key != _SEAL}
    seal = hashlib.sha256(to_json(replace(model, provenance=provenance)).encode()).hexdigest()
    return replace(model, provenance={**provenance, _SEAL: seal})


def _is_untouched(path: Path) -> bool:
    if is_foreign(path):
        return False
    try:
        model = load_model(path)
    except InputError:
        return False
    return model == _sealed(model)
