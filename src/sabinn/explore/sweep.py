"""A sweep file: the models and the settings to try."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from sabinn.design import Design
from sabinn.design.settings import ClockMhz, MaxLoss, Units, Utilisation
from sabinn.explore import models
from sabinn.papers import apnea_mlp as training
from sabinn.papers.apnea_mlp.recipe import Recipe
from sabinn.rtl.options import Goal, Style
from sabinn.util import bundled
from sabinn.util.errors import InputError
from sabinn.util.schema import Schema, load_yaml, validate

T = TypeVar("T")
_MOST_POINTS = 10_000
# What is tried for a model that comes with no sweep file.
_USUAL_LOSSES, _USUAL_GOALS = [1, 2, 5], ["area", "energy"]


def _as_list(value: Any) -> Any:
    values = value if isinstance(value, list) else [value]
    if len(values) > _MOST_POINTS:
        raise ValueError(f"has {len(values)} entries; the limit is {_MOST_POINTS} points, so shorten it")
    if twice := [item for index, item in enumerate(values) if item in values[:index]]:
        raise ValueError(f"{twice[0]!r:.40} is given twice; keep one")
    return values


Several = Annotated[list[T], BeforeValidator(_as_list)]


class Plan(Schema):
    """The content of a sweep file. A setting that is left out stays as each design has it."""

    format: Literal[1] = 1
    description: str = ""
    designs: Several[str] = Field(default=[])
    recipes: Several[str] = Field(default=[])
    data: Several[str] = Field(default=[])
    samples: str | None = None
    output: Literal["class", "numbers"] | None = None
    input_ranges: list[tuple[int | float, int | float]] = Field(default=[])
    max_loss: Several[MaxLoss] = Field(default=[])
    goal: Several[Goal] = Field(default=[])
    serial_units: Several[Units] = Field(default=[])
    style: Several[Style] = Field(default=[])
    utilisation: Several[Utilisation] = Field(default=[])
    clock_mhz: Several[ClockMhz] = Field(default=[])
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
        if (points := math.prod(len(axis) or 1 for axis in axes)) > _MOST_POINTS:
            raise ValueError(f"has {points} points; the limit is {_MOST_POINTS}, so shorten a list")
        return self


@dataclass(frozen=True)
class Sweep:
    """Designs and recipes go by the names that the file gives them. A design has a model for each allowed loss."""

    name: str
    plan: Plan
    designs: dict[str, dict[float | None, Design]]
    recipes: dict[str, Recipe]
    data: list[Path]


def _usual_plan(source: str | Path, changes: Mapping[str, Any]) -> dict[str, Any]:
    losses = _USUAL_LOSSES if models.is_imported(source) else []
    # Units that are given leave a goal nothing to choose.
    return {"designs": [str(source)], "max_loss": losses, "goal": [] if "serial_units" in changes else _USUAL_GOALS}


def load_sweep(source: str | Path, **changes: Any) -> Sweep:
    """A sweep file, a bundled sweep, or the usual sweep of one design. `changes` replace keys, unless empty."""
    changes = {key: value for key, value in changes.items() if value not in (None, [])}
    if models.is_design(source):
        path, folder, content = Path(source), Path(), _usual_plan(source, changes)
    else:
        path = bundled.find_yaml("sweep", source, bundled.SWEEPS)
        folder, content = path.parent, load_yaml(path, Plan).model_dump(exclude_unset=True)
    plan = validate(content | changes, Plan, "option")
    samples = (Path() if "samples" in changes else folder) / plan.samples if plan.samples else None

    def place(name: str) -> str:
        return str(folder / name) if (folder / name).exists() else name

    def load_each(key: str, names: list[str], load: Callable[[str], T]) -> dict[str, T]:
        try:
            return {name: load(place(name)) for name in names}
        except InputError as error:
            raise InputError(str(error) if models.is_design(source) else f"{path}: {key}: {error}") from None

    asked = [key for key in ("max_loss", "output", "input_ranges") if getattr(plan, key)]
    if asked and not any(load_each("designs", plan.designs, models.is_imported).values()):
        raise InputError(f"{path}: {asked[0]}: is only for Keras, TFLite and ONNX models; name the original model file")
    load = partial(
        models.for_each_loss, losses=plan.max_loss, samples=samples, output=plan.output, input_ranges=plan.input_ranges
    )
    designs = load_each("designs", plan.designs, load)
    recipes = load_each("recipes", plan.recipes, lambda name: training.load_recipe(training.find_recipe(name)))
    data = [folder / Path(name).expanduser() for name in plan.data]
    if missing := [each for each in data if not each.is_dir()]:
        raise InputError(f"{path}: data: {missing[0]} is not a folder; name it relative to this file")
    if models.is_design(source):
        designs = {next(iter(each.values())).name: each for each in designs.values()}
    return Sweep(path.stem or path.resolve().name, plan, designs, recipes, data)
