"""A sweep file: the models and the settings to try."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from sabinn.apnea import training
from sabinn.apnea.training.recipe import Recipe
from sabinn.compiler.rtl.options import Style
from sabinn.design import Design, load_design
from sabinn.design.settings import ClockMhz, Utilisation
from sabinn.plumbing import bundled
from sabinn.plumbing.errors import InputError
from sabinn.plumbing.schema import Schema, load_yaml

T = TypeVar("T")
_MOST_POINTS = 10_000


def _as_list(value: Any) -> Any:
    values = value if isinstance(value, list) else [value]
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
        axes = (self.designs + self.recipes, self.style, self.utilisation, self.clock_mhz)
        if (points := math.prod(len(axis) or 1 for axis in axes)) > _MOST_POINTS:
            raise ValueError(f"has {points} points; the limit is {_MOST_POINTS}, so shorten a list")
        return self


@dataclass(frozen=True)
class Sweep:
    """Designs and recipes go by the names that the file gives them."""

    name: str
    plan: Plan
    designs: dict[str, Design]
    recipes: dict[str, Recipe]
    data: list[Path]


def load_sweep(source: str | Path) -> Sweep:
    path = bundled.find_yaml("sweep", source, bundled.SWEEPS)
    plan = load_yaml(path, Plan)

    def load_each(key: str, names: list[str], load: Callable[[str], T]) -> dict[str, T]:
        try:
            return {name: load(str(path.parent / name) if (path.parent / name).exists() else name) for name in names}
        except InputError as error:
            raise InputError(f"{path}: {key}: {error}") from None

    designs = load_each("designs", plan.designs, load_design)
    recipes = load_each("recipes", plan.recipes, lambda name: training.load_recipe(training.find_recipe(name)))
    data = [path.parent / Path(name).expanduser() for name in plan.data]
    if missing := [folder for folder in data if not folder.is_dir()]:
        raise InputError(f"{path}: data: {missing[0]} is not a folder; name it relative to this file")
    return Sweep(path.stem, plan, designs, recipes, data)
