"""The figures that a design aims for, and their comparison with a report."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, model_validator

from sabinn import plugin
from sabinn.util.schema import Schema, load_yaml


class Target(Schema):
    """A limit on one figure, which `figure` names by its path in report.json, such as `metrics/die_area_mm2`.

    The figure counts only at a clock of at least `clock_mhz`, because a slower clock would flatter it.
    """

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

    def compare(self, report: Mapping[str, Any]) -> dict[str, Any]:
        """Return this target's entry in report.json. A figure that was not measured is None, and is not met."""
        measured = self._measured(report)
        if self.at_most is not None:
            bound = "at_most"
            limit = self.at_most
            met = measured is not None and measured <= limit
        else:
            assert self.at_least is not None
            bound = "at_least"
            limit = self.at_least
            met = measured is not None and measured >= limit
        return {
            "name": self.name,
            "paper": limit,
            "measured": measured,
            "met": met,
            "label": self.label or self.name,
            "unit": self.unit,
            "bound": bound,
        }

    def _measured(self, report: Mapping[str, Any]) -> float | None:
        value: Any = report
        for key in self.figure.split("/"):
            value = value.get(key) if isinstance(value, Mapping) else None
        if not isinstance(value, int | float) or report["clock_mhz"] < self.clock_mhz:
            return None
        return value


class Targets(Schema):
    """The `targets` section of design.yaml. `fpga` holds upper limits on `luts`, `registers` and `dsps`."""

    source: str = ""
    figures: list[Target] = Field(default=[])
    fpga: dict[str, int | float] = Field(default={})

    @classmethod
    def published(cls, name: str) -> "Targets":
        """Return the bundled targets of this name, which are a paper's published figures."""
        known = {path.stem: path for path in sorted(plugin.papers().targets.glob("*.yaml"))}
        if name not in known:
            raise ValueError(f"is {name!r:.40}; list your own under `figures`, or use one of {', '.join(known)}")
        return load_yaml(known[name], cls)
