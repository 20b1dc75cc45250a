"""Chooses among a design's candidate cores.

The criteria, in order, are: small enough to build; meeting the clock and the latency target; best for the design's
`goal`; least area. Where the estimated areas are too close to decide, the cores are synthesised and measured.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sabinn import rtl
from sabinn.asic.flow import synthesis
from sabinn.block import Block
from sabinn.block.loadable import LoadableCore
from sabinn.design import Design, Settings
from sabinn.network import ModelError
from sabinn.rtl.options import MAX_AUTO_AREA
from sabinn.util import process
from sabinn.util.workspace import Workspace

# A core stays on the shortlist if its estimated area is within this ratio of the smallest.
_AREA_RATIO = 1.4
# Estimates of tiny cores are rougher and their synthesis is quick, so they are allowed a larger ratio.
_TINY_AREA_RATIO = 4
_TINY_AREA_UM2 = 4000
# Above this estimated area synthesis takes minutes, so the estimates alone decide.
_MAX_SYNTHESISED_AREA_UM2 = 60_000
# Energy estimates within this ratio count as equal, so the area decides.
_ENERGY_TIE_RATIO = 1.1

# The generated cores, and for each style that generated none, the reason.
Candidates = tuple[list[rtl.Core], dict[str, str]]


@dataclass(frozen=True)
class Choice:
    """The chosen block, with the report's account of the choice."""

    block: Block
    # A row for every candidate core, and for every style that refused the model.
    comparison: list[dict[str, Any]]
    reason: str


def candidates(design: Design) -> Candidates:
    """Generate the design's cores. Raises InputError for a design that cannot be built."""
    settings = design.settings
    block_class = settings.block_class
    with design.naming_model_errors():
        block_class.check_model(design.model)
        if settings.clock_mhz > block_class.fastest_mhz:
            cause = f"is too fast for {block_class.top}; give at most {block_class.fastest_mhz:g}"
            raise ModelError("clock_mhz", cause)
        loadable = block_class.loadable_core(design.model, settings.options, settings.parameters)
        if loadable and settings.style != "auto":
            raise ModelError("style", f"has no meaning for {block_class.top}, whose weights are loaded; leave it out")
    if loadable:
        return [loadable], {}
    return rtl.candidates(design.model, settings.options)


def choose(design: Design, workspace: Workspace, found: Candidates) -> Choice:
    """Return the block around the best of the cores in `found`. Any synthesis is cached in `workspace`."""
    settings = design.settings
    cores, refusals = found
    shortlist = _shortlist(cores, settings)
    synthesised = _synthesise(_worth_synthesising(cores, shortlist), workspace)

    def area(core: rtl.Core) -> float:
        return float(synthesised[core.name]["area_um2"]) if core.name in synthesised else core.estimated_area

    best = min(shortlist, key=area)
    comparison = [_comparison_row(core, best, synthesised, settings.clock_mhz) for core in cores]
    comparison += [{"style": style, "refused": reason} for style, reason in refusals.items()]
    with design.naming_model_errors():
        block = settings.block_class(best, settings.clock_mhz, settings.parameters)
    return Choice(block, comparison, _reason(best, cores, settings))


def _shortlist(cores: Sequence[rtl.Core], settings: Settings) -> list[rtl.Core]:
    """Return the cores among which only the measured area can decide."""
    buildable = [core for core in cores if core.estimated_area <= MAX_AUTO_AREA]
    if not buildable:
        buildable = [min(cores, key=lambda core: core.estimated_area)]
    remaining = _best_for_goal(_fast_enough(buildable, settings), settings.goal)
    smallest = min(core.estimated_area for core in remaining)
    tiny_limit = min(_TINY_AREA_RATIO * smallest, _TINY_AREA_UM2)
    limit = max(_AREA_RATIO * smallest, tiny_limit)
    return [core for core in remaining if core.estimated_area <= limit]


def _fast_enough(cores: Sequence[rtl.Core], settings: Settings) -> list[rtl.Core]:
    """Return the cores that meet the clock and the latency target or, if none does, those that come nearest."""

    def lateness(core: rtl.Core) -> tuple[bool, float]:
        misses_clock = core.delay_ns > core.settle_cycles * 1000 / settings.clock_mhz
        # All latencies within the target count as equal.
        latency_us = max(core.latency_cycles / settings.clock_mhz, settings.options.latency_us)
        return misses_clock, latency_us

    least = min(map(lateness, cores))
    return [core for core in cores if lateness(core) == least]


def _best_for_goal(cores: Sequence[rtl.Core], goal: str) -> list[rtl.Core]:
    """Return the cores that tie for the goal. The goal "area" is decided later, so it keeps them all."""
    if goal == "latency":
        fewest = min(core.latency_cycles for core in cores)
        return [core for core in cores if core.latency_cycles == fewest]
    if goal == "energy":
        best = min(cores, key=lambda core: core.estimated_energy)
        if best.style == "boundary":
            # All forms of this style are plain combinational logic, of which the smallest also switches least.
            return [core for core in cores if core.style == "boundary"]
        return [core for core in cores if core.estimated_energy <= _ENERGY_TIE_RATIO * best.estimated_energy]
    return list(cores)


def _worth_synthesising(cores: Sequence[rtl.Core], shortlist: Sequence[rtl.Core]) -> list[rtl.Core]:
    """Return the cores to measure: none if there is nothing to compare, or if synthesis would take minutes."""
    # The style `boundary` has no neurons, so the report also gives the unrolled core as the like-for-like figure.
    needs_reference = any(core.style == "boundary" for core in shortlist)

    def is_quick(core: rtl.Core) -> bool:
        return core.estimated_area <= _MAX_SYNTHESISED_AREA_UM2

    def is_reference(core: rtl.Core) -> bool:
        return needs_reference and core.style == "parallel" and is_quick(core)

    compared = [core for core in cores if core in shortlist or is_reference(core)]
    if len(compared) > 1 and any(map(is_quick, compared)):
        return compared
    return []


def _synthesise(cores: Sequence[rtl.Core], workspace: Workspace) -> dict[str, Any]:
    """Return each core's area and cell count after synthesis, by the core's name."""
    if not cores:
        return {}

    def synthesise_one(core: rtl.Core, folder: Path) -> dict[str, Any]:
        return synthesis.run_recipe(synthesis.RECIPES[0], rtl.TOP, core.write(folder / "rtl"), folder / "run")

    def synthesise_all(folder: Path) -> dict[str, Any]:
        results = process.run_parallel([partial(synthesise_one, core, folder / core.name) for core in cores])
        return {core.name: result for core, result in zip(cores, results, strict=True)}

    return workspace.stage("selection", "Comparing the styles", [core.files for core in cores], synthesise_all)


def _comparison_row(core: rtl.Core, best: rtl.Core, synthesised: Mapping[str, Any], clock_mhz: float) -> dict[str, Any]:
    row = {
        "style": core.style,
        "form": core.form,
        "chosen": core is best,
        "summary": core.summary,
        "latency_us": core.latency_cycles / clock_mhz,
        "estimated_area_um2": core.estimated_area,
        "estimated_energy_pj": core.estimated_energy,
    }
    if core.name in synthesised:
        row["area_um2"] = synthesised[core.name]["area_um2"]
        row["cells"] = synthesised[core.name]["cells"]
    return row


def _reason(best: rtl.Core, cores: Sequence[rtl.Core], settings: Settings) -> str:
    """Return the report's sentence on why `best` was chosen."""
    if isinstance(best, LoadableCore):
        return "The weights are loaded, so there is no style to choose."
    if settings.style != "auto":
        return f"The style was set to {settings.style}."
    target_us = settings.latency_us
    if not target_us:
        reason = f"Chosen for the least {settings.goal}"
    elif best.latency_cycles / settings.clock_mhz > target_us:
        reason = f"Chosen as the nearest to the latency of {target_us:g} µs, which is missed"
    else:
        reason = f"Chosen for the least {settings.goal} within a latency of {target_us:g} µs"
    too_large = dict.fromkeys(core.style for core in cores if core is not best and core.estimated_area > MAX_AUTO_AREA)
    if too_large:
        reason += f"; {' and '.join(too_large)} would be too large to build"
    return f"{reason}."
