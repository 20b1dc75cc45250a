"""The views and metrics of a finished flow run."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sabinn.asic.pdk.cells import PREFIX


@dataclass(frozen=True)
class Layout:
    top: str
    run: Path

    def view(self, kind: str) -> Path:
        """The final gds, def, odb, nl (netlist) or pnl (powered netlist)."""
        return self.run / "final" / kind / f"{self.top}.{kind}{'.v' if kind.endswith('nl') else ''}"

    def parasitics(self, corner: str) -> Path:
        wires = corner.split("_")[0]
        return self.run / "final" / "spef" / wires / f"{self.top}.{wires}.spef"

    def delays(self, corner: str) -> Path:
        return self.run / "final" / "sdf" / corner / f"{self.top}__{corner}.sdf"

    @property
    def constraints(self) -> Path:
        return self.run.parents[1] / "constraints.sdc"

    @cached_property
    def metrics(self) -> dict[str, Any]:
        return dict(json.loads((self.run / "final" / "metrics.json").read_text(encoding="utf-8")))

    @cached_property
    def ports(self) -> dict[str, str]:
        """Each port's direction, supplies included."""
        declared = re.findall(r"(?m)^ *(input|output|inout) +(?:\[.*\] +)?(\w+);", self.view("pnl").read_text())
        return {name: direction for direction, name in declared}

    @cached_property
    def cells(self) -> list[tuple[str, dict[str, str]]]:
        """The type of each standard cell, and the net on each of its pins."""
        found = re.findall(rf"({PREFIX}\w+) \S+ \(([^;]*)\);", self.view("nl").read_text())
        return [(cell, dict(re.findall(r"\.(\w+)\(([^()]+)\)", pins))) for cell, pins in found]
