"""A design: a model, and the settings with which it becomes a chip."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool, field_validator, model_validator

from sabinn import bundled, network
from sabinn.errors import InputError
from sabinn.files import read_json
from sabinn.schema import Schema, load_yaml, validate

DESIGN_FILE = "design.yaml"
MODEL_FILE = "model.json"
WATCH_CRYSTAL_MHZ = 0.032768
_KERAS_SUFFIXES = (".keras", ".h5", ".hdf5")

Style = Literal["auto", "boundary", "parallel", "serial"]
ClockMhz = Annotated[float, Field(ge=0.001, le=2000)]
Utilisation = Annotated[float, Field(ge=0.05, le=0.98)]


class Settings(Schema):
    """The content of design.yaml."""

    format: Literal[1] = 1
    name: str | None = Field(default=None, min_length=1, max_length=100)
    description: str = ""
    model: str = MODEL_FILE
    style: Style = "auto"
    clock_mhz: ClockMhz = 9.0
    latency_us: float = Field(default=10.0, gt=0)
    settle_cycles: int | None = Field(default=None, ge=1, le=1000)
    serial_units: int | None = Field(default=None, ge=1, le=1024)
    utilisation: Utilisation | None = None
    front_end: StrictBool = False
    input_ranges: list[tuple[int | float, int | float]] = Field(default=[])

    @model_validator(mode="before")
    @classmethod
    def _monitor_defaults(cls, content: Any) -> Any:
        """A monitor runs from a watch crystal, and has seconds to spare for each answer."""
        if isinstance(content, dict) and content.get("front_end") is True:
            return {"clock_mhz": WATCH_CRYSTAL_MHZ, "latency_us": 100_000} | content
        return content

    @field_validator("input_ranges")
    @classmethod
    def _rise(cls, ranges: list[tuple[float, float]]) -> list[tuple[float, float]]:
        if not all(1e-6 <= high - low <= 1e9 for low, high in ranges):
            raise ValueError("give each range as its lowest and then its highest value")
        return ranges


@dataclass(frozen=True)
class Design:
    name: str
    model: network.Model
    settings: Settings

    @property
    def folder_name(self) -> str:
        """The name, made safe to use as one folder's."""
        return re.sub(r"[^\w-]+", "_", self.name).strip("_-") or "design"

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
        from sabinn.importing.keras_model import import_keras  # h5py is slow to load

        return import_keras(path, input_ranges)
    if input_ranges:
        raise InputError(f"{path}: --input-range: is only for Keras models; this file states its own ranges")
    try:
        return network.from_dict(read_json(path))
    except network.ModelError as error:
        raise InputError(f"{path}: {error}") from None
