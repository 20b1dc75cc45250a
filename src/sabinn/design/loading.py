"""Finding a design, and reading it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sabinn import network
from sabinn.design.settings import DESIGN_FILE, MODEL_FILE, Settings
from sabinn.plumbing import bundled
from sabinn.plumbing.errors import InputError
from sabinn.plumbing.files import read_json
from sabinn.plumbing.schema import load_yaml, validate

_KERAS_SUFFIXES = (".keras", ".h5", ".hdf5")


@dataclass(frozen=True)
class Design:
    """A model, and the settings with which it becomes a chip."""

    name: str
    model: network.Model
    settings: Settings

    @property
    def folder_name(self) -> str:
        """The name, made safe to use as one folder's."""
        return re.sub(r"[^\w-]+", "_", self.name).strip("_-") or "design"

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn a ModelError into an error for the user that names this design."""
        try:
            yield
        except network.ModelError as error:
            raise InputError(f"{self.name}: {error}") from None

    def at_clock(self, clock_mhz: float) -> "Design":
        """For a clock that is not the design's own: the core takes as many cycles as that one needs."""
        return replace(self, settings=self.settings.model_copy(update={"clock_mhz": clock_mhz, "settle_cycles": None}))

    def with_settings(self, **changes: Any) -> "Design":
        """This design with the given settings changed; None leaves a setting as it is."""
        given = {key: value for key, value in changes.items() if value is not None}
        return replace(self, settings=validate({**self.settings.model_dump(), **given}, Settings, "option"))


def bundled_names() -> list[str]:
    return sorted(path.parent.name for path in bundled.DESIGNS.glob(f"*/{DESIGN_FILE}"))


def load_design(source: str | Path, input_ranges: Sequence[tuple[float, float]] = ()) -> Design:
    """Load a design folder, a design.yaml, a model file, or a bundled design by its name.

    A Keras model needs the lowest and highest value of each input, from `input_ranges` or from design.yaml.
    """
    path = Path(source)
    ranges = validate({"input_ranges": input_ranges}, Settings, "option").input_ranges
    if not _names_a_design(path) and str(source) in bundled_names():
        path = bundled.DESIGNS / source
    if not path.exists():
        raise InputError(
            f"{source}: no such design; give a design folder, a model file or one of {', '.join(bundled_names())}"
        )
    if not _names_a_design(path):
        raise InputError(f"{path}: holds neither {DESIGN_FILE} nor {MODEL_FILE}; name a design folder")
    if path.is_dir():
        path = path / DESIGN_FILE if (path / DESIGN_FILE).exists() else path / MODEL_FILE
    folder_name = path.absolute().parent.resolve().name or "design"
    if path.suffix.lower() not in (".yaml", ".yml"):
        return Design(folder_name if path.stem == "model" else path.stem, load_model(path, ranges), Settings())
    settings = load_yaml(path, Settings)
    if not (path.parent / settings.model).is_file():
        raise InputError(f"{path}: model: {settings.model!r} is not a file; name the model file, relative to this one")
    model = load_model(path.parent / settings.model, ranges or settings.input_ranges)
    return Design(settings.name or folder_name, model, settings)


def _names_a_design(path: Path) -> bool:
    return path.is_file() or (path / DESIGN_FILE).exists() or (path / MODEL_FILE).exists()


def load_model(path: Path, input_ranges: Sequence[tuple[float, float]] = ()) -> network.Model:
    if path.suffix.lower() in _KERAS_SUFFIXES:
        from sabinn.compiler.importing.keras_model import import_keras

        return import_keras(path, input_ranges)
    if input_ranges:
        raise InputError(f"{path}: --input-range: is only for Keras models; this file states its own ranges")
    try:
        return network.from_dict(read_json(path))
    except network.ModelError as error:
        raise InputError(f"{path}: {error}") from None
