"""The checks of a hardened submission."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from sabinn.asic import chip
from sabinn.asic.flow import metrics
from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.cell_models import write_cell_models
from sabinn.asic.signoff import drc, extraction
from sabinn.plumbing import process
from sabinn.plumbing.checks import Check
from sabinn.plumbing.workspace import Workspace
from sabinn.targets.caravel import golden, precheck, simulation, sources, wrapper_checks
from sabinn.targets.caravel.mounting import Mounted


def inspect_wrapper(
    gds: Path, outer: Layout, inner: Layout, peripheral: Mounted, golden_gds: Path | None, folder: Path
) -> dict[str, Check]:
    """The checks that read the wrapper's GDS. The recovered netlist is left in `folder`."""
    found = extraction.recover(gds, outer.top)
    return {
        "lvs": chip.compare_with_netlist(found, outer, [inner], folder),
        "pins": wrapper_checks.check_pins(gds),
        "xor": wrapper_checks.check_against_golden(gds, golden_gds) if golden_gds else Check("not run", golden.NEEDS),
        "directions": wrapper_checks.check_directions(found, peripheral),
        "supplies": wrapper_checks.check_supplies(found),
    }


def files_under(space: Workspace, *folders: str) -> dict[str, Path]:
    paths = (path for folder in folders for path in sorted((space.folder / folder).rglob("*")))
    return {str(path.relative_to(space.folder)): path for path in paths if path.is_file()}


def sign_off(
    space: Workspace, outer: Layout, inner: Layout, peripheral: Mounted, golden_gds: Path | None
) -> tuple[dict[str, Check], dict[str, Any]]:
    """sabinn's own checks, and the precheck's results."""
    gds, tests = outer.view("gds"), space.folder / sources.TESTS

    def circuit() -> dict[str, Check]:
        def inspect(folder: Path) -> dict[str, Any]:
            return {k: asdict(v) for k, v in inspect_wrapper(gds, outer, inner, peripheral, golden_gds, folder).items()}

        def simulate(folder: Path) -> Check:
            models = write_cell_models(recovered, folder / "cells.v", powered=True)
            return simulation.check_with_cocotb(tests, [models, recovered], folder)

        inputs = [gds, outer.view("pnl"), inner.view("pnl"), golden_gds, files_under(space, sources.TESTS)]
        found = {k: Check(**v) for k, v in space.stage("lvs", "Inspecting the wrapper's GDS", inputs, inspect).items()}
        recovered = space.stage_folder("lvs") / chip.RECOVERED
        return found | {
            "layout_simulation": space.check("layout_simulation", "Simulating the layout", inputs, simulate)
        }

    def rules() -> dict[str, Check]:
        check = space.check("drc", "Checking design rules", [gds, drc.DECK], partial(drc.check_drc, gds, outer.top))
        return {"drc": check.also(_both(metrics.check_routing(inner.metrics), metrics.check_routing(outer.metrics)))}

    inputs = [files_under(space, *precheck.READS), golden_gds, precheck.obstacles(golden_gds is not None)]
    foundry = partial(
        space.stage, "precheck", "Running cf-precheck", inputs, partial(precheck.run_precheck, space.folder, golden_gds)
    )
    jobs: list[Callable[[], dict[str, Any]]] = [foundry, circuit, rules]
    prechecked, *own = process.together(jobs)
    in_macro, in_wrapper = metrics.flow_checks(inner.metrics), metrics.flow_checks(outer.metrics)
    return own[0] | own[1] | {name: _both(in_macro[name], in_wrapper[name]) for name in in_macro}, prechecked


def _both(in_macro: Check, in_wrapper: Check) -> Check:
    return Check(in_macro.status, f"macro: {in_macro.evidence}").also(
        Check(in_wrapper.status, f"wrapper: {in_wrapper.evidence}")
    )
