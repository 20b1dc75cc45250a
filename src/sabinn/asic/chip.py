"""Check and measure a routed block."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sabinn.asic import analysis, geometry, picture, power
from sabinn.asic.layout import Layout
from sabinn.asic.signoff import drc, metrics
from sabinn.checks import Check
from sabinn.workspace import Workspace


@dataclass(frozen=True)
class Chip:
    layout: Layout
    timing_source: str
    checks: dict[str, Check]
    area: dict[str, Any]
    timing: dict[str, Any]
    power: dict[str, Any]
    picture: Path


def sign_off(
    workspace: Workspace, analyser: analysis.Analyser, stimulus: Any, measure_power: Callable[[Path], dict[str, Any]]
) -> Chip:
    """`stimulus` identifies what `measure_power` simulates."""
    layout, gds = analyser.layout, analyser.layout.view("gds")
    rules = workspace.check(
        "drc", "Checking design rules", [gds, drc.DECK], lambda f: drc.check_drc(gds, layout.top, f)
    )
    checks = metrics.flow_checks(layout.metrics) | {"drc": rules.also(metrics.check_routing(layout.metrics))}

    def measure(folder: Path) -> dict[str, Any]:
        picture.draw(gds, folder / "layout.png")
        return geometry.measure(layout)

    area = workspace.stage("area", "Measuring the layout", [gds], measure)
    timing = workspace.stage(
        "timing", "Finding the highest clock", analyser.inputs, lambda folder: analysis.top_clock(analyser, folder)
    )
    try:
        watts = workspace.stage("power", "Measuring power", [analyser.inputs, stimulus], measure_power)
    except power.UnmeasuredError as reason:
        watts = {"unmeasured": str(reason)}
    drawing = workspace.stage_folder("area") / "layout.png"
    return Chip(layout, analyser.pdk.timing.source, checks, area, timing, watts, drawing)
