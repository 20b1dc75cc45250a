"""Takes Verilog to a routed layout, on the smallest die that a trial placement expects to be enough."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import psutil
import yaml

from sabinn.asic.flow import load_limits, metrics, sizing, synthesis
from sabinn.asic.flow.floorplan import DoesNotFitError, Outline, sized_die
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import Flow, FlowStepError
from sabinn.asic.flow.runs import FlowJob, flow_config, is_die_too_full, run_flow
from sabinn.asic.flow.sizing import RequiredArea
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cells import SLOW
from sabinn.util import bundled
from sabinn.util.errors import InputError
from sabinn.util.workspace import Workspace

# The flow's settings that describe one die, from `floorplan`.
_DieSettings = dict[str, Any]

_PIN_TEMPLATE = "pins.def"
_MAX_ATTEMPTS = 3
# After a die on which the block did not fit, the utilisation is multiplied by this.
_RETRY_FACTOR = 0.85
# A fixed outline is paid for as a whole, so it is tried even if success is doubtful: while the cells fill at most the
# first of these shares of it, and the required core area at most the second.
_OUTLINE_MAX_UTILISATION = 0.96
_OUTLINE_MAX_REQUIRED_SHARE = 1.1
# Cells of more than this many times the largest outline are refused without a trial placement.
_OUTLINE_REFUSAL_SHARE = 1.5
# A block of fewer cells has short wires, and needs no trial placement.
_MIN_CELLS_FOR_TRIAL = 300
_TRIAL_UTILISATION = 0.75
# In so small a block the clock gate drives the registers directly. A tree would use power in every idle cycle.
_MAX_REGISTERS_WITHOUT_TREE = 10
_MAX_UM2_WITHOUT_TREE = 2000
_LATCH_FAMILY = "dlxt"
# OpenROAD's routers need a lower utilisation than sabinn's, and much more time.
_OPENROAD_UTILISATION_FACTOR = 0.75
_OPENROAD_TIME_FACTOR = 6


def harden(workspace: Workspace, job: FlowJob, pdk: Pdk, flow: Flow) -> Layout:
    """Synthesise, place and route `job`. If a die proves too full and the job allows it, a larger one is tried.

    Raises InputError if the block is too large for its outlines, its size limit or this machine's memory. Raises
    FlowStepError if a step fails, or if the last die was too full.
    """
    netlist, statistics = synthesis.stage(workspace, job.top, job.sources)
    settings = _flow_definition()["settings"] | dict(job.settings)
    loads = load_limits.load_table(pdk.liberty(SLOW), settings["MAX_TRANSITION_CONSTRAINT"])
    table = workspace.write_scratch(load_limits.FILE_NAME, loads)
    job = replace(job, files={**job.files, table.name: table})
    search = _DieSearch(workspace, job, pdk, flow, netlist, statistics)
    return search.on_fixed_outline() if job.outlines else search.on_sized_die()


@cache
def _flow_definition() -> dict[str, Any]:
    """Return flow/librelane.yaml: the named lists of steps, and the settings."""
    return dict(yaml.safe_load((bundled.FLOW / "librelane.yaml").read_bytes()))


def _stage_name(attempt: int) -> str:
    return "flow" if attempt == 1 else f"flow-{attempt}"


def _die_size(die: _DieSettings) -> tuple[float, float]:
    _, _, width, height = die["DIE_AREA"]
    return width, height


@dataclass(frozen=True)
class _DieSearch:
    """Places and routes one synthesised netlist on larger and larger dies. Attempts are numbered from 1."""

    workspace: Workspace
    job: FlowJob
    pdk: Pdk
    flow: Flow
    netlist: Path
    statistics: dict[str, Any]

    def on_sized_die(self) -> Layout:
        """Try the job's own utilisation alone. If it has none, try the highest routable one and then lower ones."""
        utilisation = self.job.utilisation or self._routable_utilisation
        last_attempt = 1 if self.job.utilisation else _MAX_ATTEMPTS
        for attempt in range(1, last_attempt + 1):
            if attempt > 1:
                utilisation *= _RETRY_FACTOR
            warnings = []
            if utilisation > self._routable_utilisation:
                warnings.append(f"The wires may not fit above a utilisation of {self._routable_utilisation:.2f}.")
            die = self._sized_die(self._required_area, utilisation)
            result = self._place_and_route(attempt, f"at {utilisation:.0%} utilisation", die, warnings)
            # The last layout is returned even with violations, so that the checks can name them.
            if isinstance(result, Layout) and (attempt == last_attempt or metrics.is_cleanly_routed(result)):
                self._remove_attempts_after(attempt)
                return result
        assert isinstance(result, FlowStepError)
        raise FlowStepError(self._too_full_message(utilisation), result.log)

    def on_fixed_outline(self) -> Layout:
        """Try each outline that may be large enough, smallest first."""
        largest = self.job.outlines[-1]
        estimate = self._area_from_netlist
        if estimate.cells_um2 > _OUTLINE_REFUSAL_SHARE * largest.free_um2:
            raise DoesNotFitError(self.job.top, largest.name, estimate.core_um2, largest.free_um2)

        cells_um2 = self._required_area.cells_um2
        required_um2 = cells_um2 / self._routable_utilisation
        min_free_um2 = max(cells_um2 / _OUTLINE_MAX_UTILISATION, required_um2 / _OUTLINE_MAX_REQUIRED_SHARE)
        candidates = [outline for outline in self.job.outlines if outline.free_um2 >= min_free_um2]
        for attempt, outline in enumerate(candidates, 1):
            result = self._place_and_route(attempt, f"in {outline.name}", self._fixed_die(outline))
            # With this much area to spare, a violation has another cause, which the checks will name.
            has_ample_area = required_um2 <= _RETRY_FACTOR ** (_MAX_ATTEMPTS - 1) * outline.free_um2
            if isinstance(result, Layout) and (has_ample_area or metrics.is_cleanly_routed(result)):
                self._remove_attempts_after(attempt)
                return result
        raise DoesNotFitError(self.job.top, largest.name, required_um2, largest.free_um2)

    @property
    def _area_from_netlist(self) -> RequiredArea:
        logic_um2 = self.job.area_factor * self.statistics["area_um2"] + self.job.extra_area_um2
        return RequiredArea.from_netlist(logic_um2, self.statistics["registers"])

    @cached_property
    def _required_area(self) -> RequiredArea:
        """The best estimate of the block's area. This runs the trial placement, if the block needs one."""
        estimate = self._area_from_netlist
        self._refuse_if_too_large(self._sized_die(estimate, sizing.MAX_UTILISATION))
        if self.statistics["cells"] < _MIN_CELLS_FOR_TRIAL or not self.flow.uses_own_router:
            return estimate
        die = self._sized_die(estimate, _TRIAL_UTILISATION)
        trial = self._run("trial_placement", "Trial placement", _flow_definition()["trial_placement"], die)
        return RequiredArea.from_trial_placement(trial.metrics, self.statistics["registers"], self.job.extra_area_um2)

    @property
    def _routable_utilisation(self) -> float:
        factor = 1 if self.flow.uses_own_router else _OPENROAD_UTILISATION_FACTOR
        return self._required_area.utilisation * factor

    def _sized_die(self, area: RequiredArea, utilisation: float) -> _DieSettings:
        return sized_die(area.cells_um2, self.job.pins, utilisation, self.job.min_side_um)

    def _fixed_die(self, outline: Outline) -> _DieSettings:
        """Write the outline's pin template, and return settings that refer to it."""
        self.workspace.write_scratch(_PIN_TEMPLATE, outline.pin_template)
        return outline.settings(self._required_area.cells_um2) | {"FP_DEF_TEMPLATE": f"dir::{_PIN_TEMPLATE}"}

    def _refuse_if_too_large(self, die: _DieSettings) -> None:
        width, height = _die_size(die)
        remedy = "use --style serial with fewer serial_units, or import the model with a larger --max-loss"
        if max(width, height) > self.job.max_side_um:
            raise InputError(
                f"{self.job.top}: needs {width:.0f} × {height:.0f} µm, "
                f"and its sides may be at most {self.job.max_side_um:.0f} µm; {remedy}"
            )
        required_bytes = sizing.peak_memory_bytes(width * height)
        installed_bytes = psutil.virtual_memory().total
        if required_bytes > installed_bytes:
            raise InputError(
                f"{self.job.top}: a die of {width * height / 1e6:.2g} mm² needs about {required_bytes / 1e9:.0f} GB "
                f"of memory, and this machine has {installed_bytes / 1e9:.0f}; {remedy}"
            )

    def _too_full_message(self, utilisation: float) -> str:
        suggestion = min(self._routable_utilisation, _RETRY_FACTOR * utilisation)
        remedy = f"set utilisation: {suggestion:.2f} in design.yaml"
        if self.job.utilisation:
            remedy += ", or leave it out"
        return f"The cells and their wires do not fit on the die at {utilisation:.0%} utilisation; {remedy}"

    def _needs_clock_tree(self) -> bool:
        return (
            self.statistics["registers"] > _MAX_REGISTERS_WITHOUT_TREE
            or self._required_area.cells_um2 > _MAX_UM2_WITHOUT_TREE
            or _LATCH_FAMILY in self.netlist.read_text()
        )

    def _steps(self) -> list[str]:
        pins = "fixed_pins" if self.job.outlines else "free_pins"
        router = "own_router" if self.flow.uses_own_router else "openroad_router"
        steps: list[str] = []
        for group in ("floorplan", pins, "placement", router, "finishing"):
            steps += _flow_definition()[group]
        if not self._needs_clock_tree():
            steps.remove("Sabinn.ClockTree")
        return steps

    def _place_and_route(
        self, attempt: int, description: str, die: _DieSettings, warnings: Sequence[str] = ()
    ) -> Layout | FlowStepError:
        """Return the layout, or the error that says that the die is too full. Any other error is raised."""
        self._refuse_if_too_large(die)
        width, height = _die_size(die)
        time_factor = 1 if self.flow.uses_own_router else _OPENROAD_TIME_FACTOR
        notes = [sizing.forecast(width, height, self._required_area.cells_um2, time_factor), *warnings]
        try:
            return self._run(_stage_name(attempt), f"Placing and routing {description}", self._steps(), die, notes)
        except FlowStepError as error:
            if not is_die_too_full(error):
                raise
            return error

    def _run(self, stage: str, title: str, steps: list[str], die: _DieSettings, notes: Sequence[str] = ()) -> Layout:
        config = flow_config(self.job, self.pdk, steps, _flow_definition()["settings"] | die)
        files = dict(self.job.files)
        if "FP_DEF_TEMPLATE" in die:
            files[_PIN_TEMPLATE] = self.workspace.stage_folder(_PIN_TEMPLATE)
        job = replace(self.job, files=files)
        return run_flow(self.workspace, stage, title, job, {"nl": self.netlist}, config, self.pdk, self.flow, notes)

    def _remove_attempts_after(self, attempt: int) -> None:
        """Remove the later attempts of earlier builds, so that the last flow folder is always the result."""
        max_attempts = max(_MAX_ATTEMPTS, len(self.job.outlines))
        for later in range(attempt + 1, max_attempts + 1):
            self.workspace.remove_stage(_stage_name(later))
