"""Choose among a design's cores by synthesising them."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sabinn.asic.flow import recipes, synthesis
from sabinn.block import Block
from sabinn.compiler import rtl
from sabinn.design import Design
from sabinn.network import ModelError
from sabinn.plumbing import process
from sabinn.plumbing.workspace import Workspace

# A rival this many times larger than the smallest, by the compiler's own estimate, is not worth synthesising.
_HOPELESS = 4
# Up to this estimated area in µm², the like-for-like `parallel` figure is measured too. Above it synthesis takes
# minutes, and the estimates alone choose.
_LARGEST_WEIGHED = 150_000

Candidates = tuple[list[rtl.Core], dict[str, str]]


@dataclass(frozen=True)
class Choice:
    """`rivals` has a row for every core that was weighed, and for every style that refused."""

    block: Block
    rivals: list[dict[str, Any]]


def candidates(design: Design) -> Candidates:
    """The design's cores, and why the other styles gave none. A design that cannot be built is refused here."""
    kind = design.settings.block_kind
    with design.blamed():
        kind.check_model(design.model)
        if design.settings.clock_mhz > kind.fastest_mhz:
            raise ModelError("clock_mhz", f"is too fast for {kind.top}; give at most {kind.fastest_mhz:g}")
    return rtl.candidates(design.model, design.settings.options)


def _screen(core: rtl.Core, folder: Path) -> dict[str, Any]:
    return synthesis.run_recipe(recipes.RECIPES[0], rtl.TOP, core.write(folder / "rtl"), folder / "run")


def choose(design: Design, space: Workspace, found: Candidates) -> Choice:
    """The smallest core that meets the clock and the latency target; if none does, the one that comes nearest."""
    settings = design.settings
    cores, refusals = found

    def lateness(core: rtl.Core) -> tuple[bool, float]:
        too_slow = core.delay_ns > core.settle_cycles * 1000 / settings.clock_mhz
        return too_slow, max(core.latency_cycles / settings.clock_mhz, settings.options.latency_us)

    timely = [core for core in cores if lateness(core) == min(map(lateness, cores))]
    least = min(core.estimated_area for core in timely)
    eligible = [core for core in timely if core.estimated_area <= _HOPELESS * least]
    reference = [core for core in cores if core.style == "parallel" and core.estimated_area <= _LARGEST_WEIGHED]
    worth_weighing = len(cores) > 1 and least <= _LARGEST_WEIGHED
    weighed = [core for core in cores if core in eligible or core in reference] if worth_weighing else []

    def screen_all(folder: Path) -> dict[str, Any]:
        results = process.together([partial(_screen, core, folder / core.name) for core in weighed])
        return {core.name: result for core, result in zip(weighed, results, strict=True)}

    sizes = (
        space.stage("selection", "Weighing the styles", [core.files for core in weighed], screen_all) if weighed else {}
    )
    best = min(eligible, key=lambda core: sizes.get(core.name, {}).get("area_um2", core.estimated_area))
    rows: list[dict[str, Any]] = [
        {"style": core.style, "form": core.form, "chosen": core is best, "summary": core.summary}
        | {"latency_us": core.latency_cycles / settings.clock_mhz}
        | {key: sizes[core.name][key] for key in ("area_um2", "cells") if core.name in sizes}
        for core in cores
    ]
    with design.blamed():
        block = settings.block_kind(best, settings.clock_mhz)
    return Choice(block, rows + [{"style": style, "refused": reason} for style, reason in refusals.items()])
