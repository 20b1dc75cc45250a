"""This module runs static timing analysis on a finished layout, and finds its maximum clock frequency."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.metrics import slacks
from sabinn.asic.flow.runner import PLUGIN_FOLDER, RUN_FOLDER, Flow
from sabinn.asic.measure.delays import SdfDelays
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cells import PREFIX, SLOW_CORNER
from sabinn.util.files import write_text
from sabinn.util.paths import shell_safe_path
from sabinn.util.templates import render

_TEMPLATES = Path(__file__).parent / "templates"


@dataclass(frozen=True)
class TimingAnalyser:
    """Runs OpenSTA scripts on one layout, with its extracted parasitics and its clock period."""

    layout: Layout
    period_ns: float
    pdk: Pdk
    flow: Flow

    @property
    def inputs(self) -> list[Any]:
        """Return all that an analysis depends on, as the inputs of a cached stage."""
        return [self.layout.view("odb"), self.layout.constraints, self.period_ns, self.pdk.identity]

    def run(self, title: str, script: str, corner: str, folder: Path) -> str:
        """Run the template `script`.j2 in `folder` for one timing corner, and return what it printed."""
        flow_folder = shell_safe_path(self.layout.run.parents[1])
        liberty_folder = shell_safe_path(self.pdk.liberty_folder)
        _, process_corner = corner.split("_", 1)
        text = render(
            _TEMPLATES / f"{script}.j2",
            PLUGIN_FOLDER,
            liberty=liberty_folder / self.pdk.liberty(process_corner).name,
            layout=Layout(self.layout.top, flow_folder / RUN_FOLDER),
            corner=corner,
            period=self.period_ns,
        )
        write_text(folder / script, text)
        return self.flow.run_openroad(title, folder / script, self.pdk, [flow_folder, liberty_folder])


def find_fmax(analyser: TimingAnalyser, folder: Path) -> dict[str, Any]:
    """Return the report's `corner`, `critical_path`, `clock_latency_ns` and `fmax_mhz`, in the limiting corner.

    `fmax_mhz` is absent if no period meets timing, and the result is empty if the flow measured no slack.
    """
    setup_slacks = slacks(analyser.layout.metrics, "setup")
    if not setup_slacks:
        return {}
    # At a slow clock, the corner with the least slack need not be the one that limits the frequency.
    least_slack_corner = min(setup_slacks, key=setup_slacks.__getitem__)
    corners = dict.fromkeys([least_slack_corner, SLOW_CORNER])
    results = [_timing_in_corner(corner, analyser, folder) for corner in corners]
    return min(results, key=lambda timing: timing.get("fmax_mhz", 0))


def _timing_in_corner(corner: str, analyser: TimingAnalyser, folder: Path) -> dict[str, Any]:
    output = analyser.run("Finding the maximum clock frequency", "fmax.tcl", corner, folder)
    critical_path = [
        {"pin": pin, "cell": cell.removeprefix(PREFIX), "arrival_ns": float(arrival)}
        for pin, cell, arrival in re.findall(r"^POINT (\S+) (\S+) (\S+)", output, re.MULTILINE)
    ]
    latencies = SdfDelays(analyser.layout.delays(SLOW_CORNER)).clock_latency()
    timing: dict[str, Any] = {
        "corner": corner,
        "critical_path": critical_path,
        "clock_latency_ns": [round(latency, 2) for latency in latencies],
    }
    if period := re.search(r"^MIN_PERIOD (\S+)", output, re.MULTILINE):
        timing["fmax_mhz"] = 1000 / float(period[1])
    return timing
