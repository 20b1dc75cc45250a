"""Find the training method of a recipe or of a trained model. Methods are imported on first use."""

from pathlib import Path
from pkgutil import resolve_name

from sabinn import plugin
from sabinn.network import Model
from sabinn.training.interface import TrainingMethod
from sabinn.util.bounded_yaml import read_yaml
from sabinn.util.errors import InputError

# The key that names the method, in a recipe and in a trained model's provenance.
KEY = "paper"
METHODS = {**plugin.papers().training_methods, "samples": "sabinn.training.labelled_samples:LabelledSamples"}
DEFAULT_METHOD = plugin.papers().default_training_method


def _method_named(name: object, source: str) -> TrainingMethod:
    """Return the method called `name`. An unknown name raises an InputError that starts with `source`."""
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"{source}: is {name!r:.40}; use one of {', '.join(METHODS)}")
    method: TrainingMethod = resolve_name(METHODS[name])()
    return method


def method_of_recipe(path: Path) -> TrainingMethod:
    """Return the method that a recipe file asks for."""
    content = read_yaml(path)
    name = content.get(KEY, DEFAULT_METHOD) if isinstance(content, dict) else DEFAULT_METHOD
    return _method_named(name, f"{path}: {KEY}")


def method_of_model(model: Model) -> TrainingMethod:
    """Return the method that trained a model. Provenance is free-form, so an unknown name counts as none."""
    name = model.provenance.get(KEY)
    is_known = isinstance(name, str) and name in METHODS
    return _method_named(name if is_known else DEFAULT_METHOD, KEY)
