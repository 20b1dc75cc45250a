"""The one link from the product to `sabinn.papers`, which no other module imports.

That package declares what it adds in a `Plugin`. Each part is named as "module:attribute" and imported on first use.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Plugin:
    """The parts that an application package adds to the product.

    Attributes:
        blocks: A `Block` class for each value of `front_end` in design.yaml.
        training_methods: A `TrainingMethod` class for each value of `paper` in a recipe.
        default_training_method: The method of a recipe, or of a trained model, that names none.
        stimulus: The dataclass of a model's stored sensor signals. Its `from_dict` reads them from model.json.
        functions: Public functions of `sabinn`, by name.
        commands: The module with the command line's additions.
        targets: The folder of the files that `targets` in design.yaml may name.
    """

    blocks: Mapping[bool | str, str]
    training_methods: Mapping[str, str]
    default_training_method: str
    stimulus: str
    functions: Mapping[str, str]
    commands: str
    targets: Path


def papers() -> Plugin:
    """Return the declaration of the bundled papers. Loading it imports none of their code."""
    declaration: Plugin = resolve_name("sabinn.papers:PLUGIN")
    return declaration


def stimulus_type() -> Any:
    """Return the dataclass that holds `Model.stimulus`."""
    return resolve_name(papers().stimulus)
