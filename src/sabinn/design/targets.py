"""The figures that a design aims for, and how a report measures up to them."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, model_validator

from sabinn.util import bundled
from sabinn.util.schema import Schema, load_yaml


class Target(Schema):
    """`figure` is a path into report.json. It does not count at a clock under `clock_mhz`, which would flatter it."""

    name: str
    figure: str
    label: str = ""
    unit: str = ""
    at_most: int | float | None = None
    at_least: int | float | None = None
    clock_mhz: float = 0

    @model_validator(mode="after")
    def _has_one_bound(self) -> Self:
        if (self.at_most is None) == (self.at_least is None):
            raise ValueError("give either at_most or at_least")
        return self

    def judge(self, report: Mapping[str, Any]) -> dict[str, Any]:
        """A figure that was not measured is None, and not met."""
        measured: Any = report
        for key in self.figure.split("/"):
            measured = measured.get(key) if isinstance(measured, Mapping) else None
        if not isinstance(measured, int | float) or report["clock_mhz"] < self.clock_mhz:
            measured = None
        bound, goal = ("at_least", self.at_least) if self.at_most is None else ("at_most", self.at_most)
        met = measured is not None and (measured <= goal if bound == "at_most" else measured >= goal)
        row = {"name": self.name, "paper": goal, "measured": measured, "met": met}
        return row | {"label": self.label or self.name, "unit": self.unit, "bound": bound}


class Targets(Schema):
    """`fpga` holds the most `luts`, `registers` and `dsps`."""

    source: str = ""
    figures: list[Target] = Field(default=[])
    fpga: dict[str, int | float] = Field(default={})

    @classmethod
    def published(cls, name: str) -> "Targets":
        """A paper's figures, from the `published` folder of the application that repeats it."""
        known = {path.stem: path for path in sorted(bundled.PACKAGE.glob("*/published/*.yaml"))}
        if name not in known:
            raise ValueError(f"is {name!r:.40}; list your own under `figures`, or use one of {', '.join(known)}")
        return load_yaml(known[name], cls)
