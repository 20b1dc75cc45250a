"""Gives access to the views and the metrics of a finished flow run."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sabinn.asic.pdk.cells import PREFIX

# These match the netlists that OpenROAD writes.
_PORT_DECLARATION = re.compile(r"(?m)^ *(input|output|inout) +(?:\[.*\] +)?(\w+);")
_CELL_INSTANCE = re.compile(rf"({PREFIX}\w+) \S+ \(([^;]*)\);")
_PIN_CONNECTION = re.compile(r"\.(\w+)\(([^()]+)\)")


@dataclass(frozen=True)
class Layout:
    """The result of a flow run on the module `top`. `run` is the run's folder, which holds `final`.

    A `corner` is a wire corner followed by a process corner, such as "max_ss_100C_1v60".
    """

    top: str
    run: Path

    def view(self, kind: str) -> Path:
        """Return the final "gds", "def", "odb", "nl" (netlist) or "pnl" (powered netlist)."""
        suffix = f"{kind}.v" if kind in ("nl", "pnl") else kind
        return self.run / "final" / kind / f"{self.top}.{suffix}"

    def parasitics(self, corner: str) -> Path:
        """Return the corner's SPEF file."""
        wire_corner = corner.split("_")[0]
        return self.run / "final" / "spef" / wire_corner / f"{self.top}.{wire_corner}.spef"

    def delays(self, corner: str) -> Path:
        """Return the corner's SDF file."""
        return self.run / "final" / "sdf" / corner / f"{self.top}__{corner}.sdf"

    @property
    def constraints(self) -> Path:
        """The SDC file that the run used."""
        return self.run.parents[1] / "constraints.sdc"

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """The flow's own measurements, under the flow's names."""
        return dict(json.loads((self.run / "final" / "metrics.json").read_text(encoding="utf-8")))

    @cached_property
    def ports(self) -> dict[str, str]:
        """The direction of each port, supplies included."""
        declarations = _PORT_DECLARATION.findall(self.view("pnl").read_text())
        return {name: direction for direction, name in declarations}

    @cached_property
    def cells(self) -> list[tuple[str, dict[str, str]]]:
        """For each instance of a standard cell: the cell's name, and the net on each of its pins."""
        instances = _CELL_INSTANCE.findall(self.view("nl").read_text())
        return [(cell, dict(_PIN_CONNECTION.findall(connections))) for cell, connections in instances]
