"""Timing analysis of a finished layout."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sabinn.asic.flow.engine import PLUGIN, RUN, Engine
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.metrics import slacks
from sabinn.asic.measure.delays import Delays
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cells import PREFIX, SLOW_CORNER
from sabinn.util.files import write_text
from sabinn.util.paths import plain
from sabinn.util.templates import render

TEMPLATES = Path(__file__).parent / "templates"


@dataclass(frozen=True)
class Analyser:
    """Runs OpenSTA scripts on one layout."""

    layout: Layout
    period_ns: float
    pdk: Pdk
    engine: Engine

    @property
    def inputs(self) -> list[Any]:
        return [self.layout.view("odb"), self.layout.constraints, self.period_ns, self.pdk.identity]

    def run(self, title: str, script: str, corner: str, folder: Path) -> str:
        run, liberty = plain(self.layout.run.parents[1]), plain(self.pdk.liberty_folder)
        layout = Layout(self.layout.top, run / RUN)
        text = render(
            TEMPLATES / f"{script}.j2",
            PLUGIN,
            liberty=liberty / self.pdk.liberty(corner.split("_", 1)[1]).name,
            layout=layout,
            corner=corner,
            period=self.period_ns,
        )
        write_text(folder / script, text)
        return self.engine.run_openroad(title, folder / script, self.pdk, [run, liberty])


def top_clock(analyser: Analyser, folder: Path) -> dict[str, Any]:
    """The critical path and the highest clock. At a slow clock, the corner with the least slack may not limit it."""
    by_corner = slacks(analyser.layout.metrics, "setup")
    corners = dict.fromkeys([min(by_corner, key=by_corner.__getitem__), SLOW_CORNER] if by_corner else [])
    found = [_top_clock_in(corner, analyser, folder) for corner in corners]
    return min(found, key=lambda timing: timing.get("fmax_mhz", 0), default={})


def _top_clock_in(corner: str, analyser: Analyser, folder: Path) -> dict[str, Any]:
    output = analyser.run("Finding the highest clock", "top_clock.tcl", corner, folder)
    path = [
        {"pin": pin, "cell": cell.removeprefix(PREFIX), "arrival_ns": float(arrival)}
        for pin, cell, arrival in re.findall(r"^POINT (\S+) (\S+) (\S+)", output, re.MULTILINE)
    ]
    period = re.search(r"^SHORTEST_PERIOD (\S+)", output, re.MULTILINE)
    latency = [round(ns, 2) for ns in Delays(analyser.layout.delays(SLOW_CORNER)).clock_latency()]
    timing = {"corner": corner, "critical_path": path, "clock_latency_ns": latency}
    return timing | ({"fmax_mhz": 1000 / float(period[1])} if period else {})
