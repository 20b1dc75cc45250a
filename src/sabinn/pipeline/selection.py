"""Choose among a design's cores by its goal, synthesising those that the estimates cannot part."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sabinn import rtl
from sabinn.asic.flow import recipes, synthesis
from sabinn.block import Block
from sabinn.block.loadable import Loadable
from sabinn.design import Design, Settings
from sabinn.network import ModelError
from sabinn.rtl.options import LARGEST_AREA
from sabinn.util import process
from sabinn.util.workspace import Workspace

# A rival is synthesised only if the compiler's estimate of it is within this many times the smallest. Estimates of
# tiny cores, up to the area in µm² below, are rougher, and their synthesis is quick.
_HOPELESS, _HOPELESS_IF_TINY, _TINY = 1.4, 4, 4000
# Above this estimated area synthesis takes minutes, and the estimates alone choose.
_LARGEST_WEIGHED = 60_000
# Estimates of energy that are this close say nothing, so the area decides.
_ENERGY_TIE = 1.1

Candidates = tuple[list[rtl.Core], dict[str, str]]


@dataclass(frozen=True)
class Choice:
    """`rivals` has a row for every core that was weighed, and for every style that refused. `reason` is in words."""

    block: Block
    rivals: list[dict[str, Any]]
    reason: str


def candidates(design: Design) -> Candidates:
    """The design's cores, and why the other styles gave none. A design that cannot be built is refused here."""
    kind = design.settings.block_kind
    with design.blamed():
        kind.check_model(design.model)
        if design.settings.clock_mhz > kind.fastest_mhz:
            raise ModelError("clock_mhz", f"is too fast for {kind.top}; give at most {kind.fastest_mhz:g}")
        if own := kind.own_core(design.model, design.settings.options, design.settings.parameters):
            if design.settings.style != "auto":
                raise ModelError("style", f"has no meaning for {kind.top}, whose weights are loaded; leave it out")
            return [own], {}
    return rtl.candidates(design.model, design.settings.options)


def _screen(core: rtl.Core, folder: Path) -> dict[str, Any]:
    return synthesis.run_recipe(recipes.RECIPES[0], rtl.TOP, core.write(folder / "rtl"), folder / "run")


def _timely(cores: Sequence[rtl.Core], settings: Settings) -> list[rtl.Core]:
    """Those that meet the clock and the latency target; if none does, those that come nearest."""

    def lateness(core: rtl.Core) -> tuple[bool, float]:
        too_slow = core.delay_ns > core.settle_cycles * 1000 / settings.clock_mhz
        return too_slow, max(core.latency_cycles / settings.clock_mhz, settings.options.latency_us)

    return [core for core in cores if lateness(core) == min(map(lateness, cores))]


def _best_for_goal(cores: Sequence[rtl.Core], goal: str) -> list[rtl.Core]:
    """Those between which only the area is left to decide."""
    if goal == "latency":
        return [core for core in cores if core.latency_cycles == min(each.latency_cycles for each in cores)]
    if goal == "energy":
        best = min(cores, key=lambda core: core.estimated_energy)
        # The forms of a boundary are plain logic, of which the smallest also switches least.
        alike = [core for core in cores if core.style == best.style == "boundary"]
        return alike or [core for core in cores if core.estimated_energy <= _ENERGY_TIE * best.estimated_energy]
    return list(cores)


def _contenders(cores: Sequence[rtl.Core], settings: Settings) -> list[rtl.Core]:
    buildable = [core for core in cores if core.estimated_area <= LARGEST_AREA]
    timely = _timely(buildable or [min(cores, key=lambda core: core.estimated_area)], settings)
    left = _best_for_goal(timely, settings.goal)
    least = min(core.estimated_area for core in left)
    most = max(_HOPELESS * least, min(_HOPELESS_IF_TINY * least, _TINY))
    return [core for core in left if core.estimated_area <= most]


def _worth_weighing(cores: Sequence[rtl.Core], contenders: Sequence[rtl.Core]) -> list[rtl.Core]:
    """A boundary has no neuron left, so beside it `parallel` is measured too, as the like-for-like figure."""
    reference = "parallel" if any(core.style == "boundary" for core in contenders) else None
    weighed = [core for core in cores if core in contenders or core.style == reference]
    weighed = [core for core in weighed if core in contenders or core.estimated_area <= _LARGEST_WEIGHED]
    return weighed if len(weighed) > 1 and min(core.estimated_area for core in weighed) <= _LARGEST_WEIGHED else []


def _reason(best: rtl.Core, cores: Sequence[rtl.Core], settings: Settings) -> str:
    if isinstance(best, Loadable):
        return "The weights are loaded, so there is no style to choose."
    if settings.style != "auto":
        return f"The style was set to {settings.style}."
    reason, limit = f"Chosen for the least {settings.goal}", settings.latency_us
    if limit and best.latency_cycles / settings.clock_mhz > limit:
        reason = f"Chosen as the nearest to the latency of {limit:g} µs, which is missed"
    elif limit:
        reason += f" within a latency of {limit:g} µs"
    too_large = dict.fromkeys(core.style for core in cores if core is not best and core.estimated_area > LARGEST_AREA)
    return f"{reason}; {' and '.join(too_large)} would be too large to build." if too_large else f"{reason}."


def choose(design: Design, space: Workspace, found: Candidates) -> Choice:
    """Of the cores that can be built and are fast enough, the best for the goal, and then the smallest."""
    settings = design.settings
    cores, refusals = found
    contenders = _contenders(cores, settings)
    weighed = _worth_weighing(cores, contenders)

    def screen_all(folder: Path) -> dict[str, Any]:
        results = process.together([partial(_screen, core, folder / core.name) for core in weighed])
        return {core.name: result for core, result in zip(weighed, results, strict=True)}

    sizes = (
        space.stage("selection", "Weighing the styles", [core.files for core in weighed], screen_all) if weighed else {}
    )
    best = min(contenders, key=lambda core: sizes.get(core.name, {}).get("area_um2", core.estimated_area))
    rows: list[dict[str, Any]] = [
        {"style": core.style, "form": core.form, "chosen": core is best, "summary": core.summary}
        | {"latency_us": core.latency_cycles / settings.clock_mhz}
        | {"estimated_area_um2": core.estimated_area, "estimated_energy_pj": core.estimated_energy}
        | {key: sizes[core.name][key] for key in ("area_um2", "cells") if core.name in sizes}
        for core in cores
    ]
    rows += [{"style": style, "refused": reason} for style, reason in refusals.items()]
    with design.blamed():
        block = settings.block_kind(best, settings.clock_mhz, settings.parameters)
    return Choice(block, rows, _reason(best, cores, settings))
