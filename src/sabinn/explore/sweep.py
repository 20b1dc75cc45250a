"""Reads a sweep file, and loads the designs and recipes that it names."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from sabinn.design import DESIGN_FILE, MODEL_FILE, Design, load_design
from sabinn.design.loading import bundled_names, locate, needs_import
from sabinn.design.settings import ClockMhz, MaxLoss, Units, Utilisation
from sabinn.network import Model
from sabinn.quantisation.notes import import_notes
from sabinn.rtl.options import Goal, Style
from sabinn.training import registry
from sabinn.training.interface import DistributableMethod
from sabinn.util import bundled, progress
from sabinn.util.errors import InputError
from sabinn.util.files import read_json
from sabinn.util.schema import Schema, load_yaml, validate

T = TypeVar("T")
# A design, imported once for each allowed loss. The key is None where the loss does not apply.
DesignsByLoss = dict[float | None, Design]
_MAX_POINTS = 10_000
# What is tried for a model that comes with no sweep file.
_DEFAULT_LOSSES = [1, 2, 5]
_DEFAULT_GOALS = ["area", "energy"]


def _as_list(value: Any) -> Any:
    values = value if isinstance(value, list) else [value]
    if len(values) > _MAX_POINTS:
        raise ValueError(f"has {len(values)} entries; the limit is {_MAX_POINTS} points, so shorten it")
    if twice := [item for index, item in enumerate(values) if item in values[:index]]:
        raise ValueError(f"{twice[0]!r:.40} is given twice; keep one")
    return values


# A list without repeats, or one value in its place.
OneOrMore = Annotated[list[T], BeforeValidator(_as_list)]


class SweepFile(Schema):
    """The content of a sweep file. A setting that is left out stays as each design has it."""

    format: Literal[1] = 1
    description: str = ""
    designs: OneOrMore[str] = Field(default=[])
    recipes: OneOrMore[str] = Field(default=[])
    data: OneOrMore[str] = Field(default=[])
    samples: str | None = None
    output: Literal["class", "numbers"] | None = None
    input_ranges: list[tuple[int | float, int | float]] = Field(default=[])
    max_loss: OneOrMore[MaxLoss] = Field(default=[])
    goal: OneOrMore[Goal] = Field(default=[])
    serial_units: OneOrMore[Units] = Field(default=[])
    style: OneOrMore[Style] = Field(default=[])
    utilisation: OneOrMore[Utilisation] = Field(default=[])
    clock_mhz: OneOrMore[ClockMhz] = Field(default=[])
    screen_margin: float | None = Field(default=2, ge=1)
    smallest_die: StrictBool = False

    @model_validator(mode="after")
    def _has_points(self) -> Self:
        if not self.designs and not self.recipes:
            raise ValueError("names neither designs nor recipes; add one, such as `designs: [sabinn16]`")
        if self.recipes and not self.data:
            raise ValueError("has recipes but no data; add `data:` with the folders of the recordings")
        settings = (self.style, self.goal, self.serial_units, self.utilisation, self.clock_mhz)
        axes = (self.designs + self.recipes, self.max_loss, *settings)
        points = math.prod(len(axis) or 1 for axis in axes)
        if points > _MAX_POINTS:
            raise ValueError(f"has {points} points; the limit is {_MAX_POINTS}, so shorten a list")
        return self


@dataclass(frozen=True)
class TrainingRun:
    """A recipe that a sweep trains before it builds anything."""

    method: DistributableMethod
    recipe: Schema


@dataclass(frozen=True)
class Sweep:
    """A loaded sweep. `designs` and `recipes` are keyed by the names that the file gives them."""

    name: str
    settings: SweepFile
    designs: dict[str, DesignsByLoss]
    recipes: dict[str, TrainingRun]
    data: list[Path]


def load_sweep(source: str | Path, **overrides: Any) -> Sweep:
    """Load a sweep file, a bundled sweep, or the default sweep of one design. Non-empty `overrides` replace keys."""
    overrides = {key: value for key, value in overrides.items() if value not in (None, [], ())}
    overrides = {key: list(value) if isinstance(value, tuple) else value for key, value in overrides.items()}
    if _is_design(source):
        return _default_sweep(source, overrides)

    path = bundled.find_yaml("sweep", source, bundled.SWEEPS)
    content = load_yaml(path, SweepFile).model_dump(exclude_unset=True)
    settings = validate(content | overrides, SweepFile, "option")
    samples_folder = Path() if "samples" in overrides else path.parent
    samples = samples_folder / settings.samples if settings.samples else None

    if _import_keys(settings):
        imported = _load_each(path, "designs", settings.designs, _needs_import)
        _require_import(path, settings, any(imported.values()))
    designs = _load_each(path, "designs", settings.designs, partial(_load_by_loss, settings=settings, samples=samples))
    recipes = _load_each(path, "recipes", settings.recipes, _load_training_run)
    data = [path.parent / Path(name).expanduser() for name in settings.data]
    for folder in data:
        if not folder.is_dir():
            raise InputError(f"{path}: data: {folder} is not a folder; name it relative to this file")
    return Sweep(path.stem, settings, designs, recipes, data)


def _default_sweep(source: str | Path, overrides: Mapping[str, Any]) -> Sweep:
    """Return the sweep of a design that comes with no sweep file."""
    path = Path(source)
    needs_import = _needs_import(source)
    defaults = {
        "designs": [str(source)],
        "max_loss": _DEFAULT_LOSSES if needs_import else [],
        # With the number of MAC units given, a goal has nothing to choose.
        "goal": [] if "serial_units" in overrides else _DEFAULT_GOALS,
    }
    settings = validate({**defaults, **overrides}, SweepFile, "option")
    _require_import(path, settings, needs_import)
    by_loss = _load_by_loss(str(source), settings, Path(settings.samples) if settings.samples else None)
    design_name = next(iter(by_loss.values())).name
    return Sweep(path.stem or path.resolve().name, settings, {design_name: by_loss}, recipes={}, data=[])


def _is_design(source: str | Path) -> bool:
    """Tell a design from a sweep file, which may have any name and may be written as JSON."""
    path = Path(source)
    if not path.is_file():
        return str(source) in bundled_names() or any((path / name).exists() for name in (DESIGN_FILE, MODEL_FILE))
    with suppress(InputError):
        if needs_import(path):
            return True
        content = read_json(path)
        return isinstance(content, dict) and "layers" in content
    return False


def _needs_import(source: str | Path) -> bool:
    return needs_import(locate(source).model_file)


def _import_keys(settings: SweepFile) -> list[str]:
    """Return the keys that are set and that apply only to an import."""
    return [key for key in ("max_loss", "output", "input_ranges") if getattr(settings, key)]


def _require_import(path: Path, settings: SweepFile, imports_a_model: bool) -> None:
    keys = _import_keys(settings)
    if keys and not imports_a_model:
        raise InputError(f"{path}: {keys[0]}: is only for Keras, TFLite and ONNX models; name the original model file")


def _load_each(sweep_file: Path, key: str, names: Sequence[str], load: Callable[[str], T]) -> dict[str, T]:
    """Load each entry under `key`, which is a path relative to the sweep file, or else a bundled name."""
    loaded = {}
    for name in names:
        beside = sweep_file.parent / name
        try:
            loaded[name] = load(str(beside) if beside.exists() else name)
        except InputError as error:
            raise InputError(f"{sweep_file}: {key}: {error}") from None
    return loaded


def _load_training_run(source: str) -> TrainingRun:
    path = bundled.find_yaml("recipe", source, bundled.RECIPES)
    method = registry.method_of_recipe(path)
    if not isinstance(method, DistributableMethod):
        remedy = "run `sabinn train` on it, and list the result under `designs`"
        raise InputError(f"{source}: a sweep cannot train this kind of recipe; {remedy}")
    return TrainingRun(method, method.load_recipe(path))


def _load_by_loss(source: str, settings: SweepFile, samples: Path | None) -> DesignsByLoss:
    """Load a design, importing it once for each allowed loss. A loss that gives an earlier model is left out."""
    if not _needs_import(source):
        return {None: load_design(source, samples=samples)}
    designs: DesignsByLoss = {}
    notes: list[str] = []
    losses: Sequence[float | None] = sorted(settings.max_loss)
    for loss in losses or [None]:
        for_loss = "" if loss is None else f" for a loss of {loss:g} %"
        with progress.task(f"Importing {Path(source).name}{for_loss}"):
            design = load_design(source, settings.input_ranges, samples=samples, max_loss=loss, output=settings.output)
        notes += import_notes(design.model)
        if design.model.provenance["imported"]["method"] == "exact":
            designs[None] = design
            break
        earlier_models = [_without_metadata(earlier.model) for earlier in designs.values()]
        if _without_metadata(design.model) not in earlier_models:
            designs[loss] = design
    for note in dict.fromkeys(notes):
        progress.note(note)
    return designs


def _without_metadata(model: Model) -> Model:
    return replace(model, accuracy={}, provenance={})
