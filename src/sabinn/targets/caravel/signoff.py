"""Runs the checks of a Caravel submission, on its RTL and on its layout."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.signoff import suite
from sabinn.asic.signoff.suite import Checks, SignoffDesign
from sabinn.block import Block
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.pipeline import stages
from sabinn.targets.caravel import harness, pad_rules, precheck, simulation, sources, wrapper_checks
from sabinn.targets.caravel.peripheral import CaravelPeripheral
from sabinn.util import process
from sabinn.util.checks import Check
from sabinn.util.workspace import Workspace

# The logic level of each supply in a simulation.
SUPPLY_LEVELS = {supply: 0 if supply.startswith("vss") else 1 for supply in harness.SUPPLIES}


def _files_under(base: Path, *folders: str) -> dict[str, Path]:
    """Return the files in `folders`, by their paths relative to `base`."""
    paths = [path for folder in folders for path in sorted((base / folder).rglob("*"))]
    return {str(path.relative_to(base)): path for path in paths if path.is_file()}


def _cocotb_tests(workspace: Workspace) -> suite.Testbench:
    run = partial(simulation.check_with_cocotb, workspace.folder / sources.TESTS)
    return suite.Testbench(_files_under(workspace.folder, sources.TESTS), run)


def check_rtl(workspace: Workspace, block: Block, rtl: list[Path]) -> Checks:
    """Simulate the RTL with the cocotb tests in `workspace`, and prove it."""
    tests = _cocotb_tests(workspace)
    simulate = partial(tests.run, DesignUnderTest(harness.WRAPPER, rtl))
    return stages.verify_rtl(workspace, block, rtl, simulate, tests.identity)


def inspect_wrapper(dut: SignoffDesign, peripheral: CaravelPeripheral, golden_gds: Path | None) -> Checks:
    """Run the checks that read the wrapper's GDS and need no outside tool."""
    if golden_gds:
        xor = wrapper_checks.check_against_golden(dut.gds, golden_gds)
    else:
        xor = Check("not run", harness.NEEDS_GOLDEN)
    return {
        "pins": wrapper_checks.check_pins(dut.gds),
        "xor": xor,
        "directions": wrapper_checks.check_directions(dut.extracted, peripheral),
        "supplies": wrapper_checks.check_supplies(dut.extracted),
    }


def _check_pad_modes(workspace: Workspace, dut: SignoffDesign, user_defines: Path) -> Checks:
    def run(folder: Path) -> Check:
        return pad_rules.check_pad_modes(pad_rules.pad_nets(dut.extracted), user_defines, folder)

    return {"pad_modes": workspace.check("pad_modes", "Checking the pad modes", [dut.gds, user_defines], run)}


def sign_off(
    workspace: Workspace,
    submission: Path,
    dut: SignoffDesign,
    peripheral: CaravelPeripheral,
    golden: bytes | None,
    pdk: Pdk,
) -> tuple[Checks, dict[str, Any]]:
    """Return sabinn's own checks of the layout, and the result of `run_precheck` on the folder `submission`.

    The golden wrapper's GDS is kept in the workspace, where a later `sabinn check` finds it.
    """
    golden_gds = None
    if golden is not None:
        golden_gds = workspace.write_scratch(harness.GOLDEN_FILE, golden)
    precheck_inputs = [
        _files_under(submission, *precheck.INPUT_FOLDERS),
        golden_gds,
        precheck.skip_reasons(has_golden=golden_gds is not None),
    ]
    run_precheck = partial(precheck.run_precheck, submission, golden_gds)
    jobs: list[Callable[[], dict[str, Any]]] = [
        partial(workspace.stage, "precheck", "Running cf-precheck", precheck_inputs, run_precheck),
        *suite.jobs(workspace, dut, _cocotb_tests(workspace), pdk),
        partial(inspect_wrapper, dut, peripheral, golden_gds),
        partial(_check_pad_modes, workspace, dut, submission / sources.USER_DEFINES),
    ]
    precheck_result, *own_results = process.run_parallel(jobs)
    return suite.merge_results(own_results), precheck_result
