"""The checks of a hardened submission."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.signoff import judging
from sabinn.asic.signoff.judging import Checks, Subject
from sabinn.block import Block
from sabinn.hdl.icarus import Device
from sabinn.pipeline import stages
from sabinn.targets.caravel import golden, harness, pad_rules, precheck, simulation, sources, wrapper_checks
from sabinn.targets.caravel.mounting import Mounted
from sabinn.util import process
from sabinn.util.checks import Check
from sabinn.util.workspace import Workspace

SUPPLIES = {supply: int(not supply.startswith("vss")) for supply in harness.SUPPLIES}


def _files_under(base: Path, *folders: str) -> dict[str, Path]:
    paths = (path for folder in folders for path in sorted((base / folder).rglob("*")))
    return {str(path.relative_to(base)): path for path in paths if path.is_file()}


def _cocotb(space: Workspace) -> judging.Simulation:
    run = partial(simulation.check_with_cocotb, space.folder / sources.TESTS)
    return judging.Simulation(_files_under(space.folder, sources.TESTS), run)


def check_rtl(space: Workspace, block: Block, rtl: list[Path]) -> Checks:
    """The cocotb tests are those in `space`."""
    tests = _cocotb(space)
    work = partial(tests.run, Device(harness.WRAPPER, rtl))
    simulated = space.check("rtl_simulation", "Simulating the RTL", [rtl, tests.identity], work)
    return {"rtl_simulation": simulated} | stages.prove(space, block, rtl)


def inspect_wrapper(subject: Subject, peripheral: Mounted, golden_gds: Path | None) -> Checks:
    gds = subject.gds
    return {
        "pins": wrapper_checks.check_pins(gds),
        "xor": wrapper_checks.check_against_golden(gds, golden_gds) if golden_gds else Check("not run", golden.NEEDS),
        "directions": wrapper_checks.check_directions(subject.recovered, peripheral),
        "supplies": wrapper_checks.check_supplies(subject.recovered),
    }


def _check_pads(space: Workspace, subject: Subject, user_defines: Path) -> Checks:
    def judge(folder: Path) -> Check:
        return pad_rules.check_pad_modes(pad_rules.pad_nets(subject.recovered), user_defines, folder)

    return {"pad_modes": space.check("pad_modes", "Judging the pads' modes", [subject.gds, user_defines], judge)}


def sign_off(
    space: Workspace, submission: Path, subject: Subject, peripheral: Mounted, golden_layout: bytes | None, pdk: Pdk
) -> tuple[Checks, dict[str, Any]]:
    """sabinn's own checks of the layout, and the precheck's results on the folder `submission`."""
    golden_gds = golden.store(golden_layout, space)
    inputs = [_files_under(submission, *precheck.READS), golden_gds, precheck.obstacles(golden_gds is not None)]
    foundry = partial(precheck.run_precheck, submission, golden_gds)
    jobs: list[Callable[[], dict[str, Any]]] = [
        partial(space.stage, "precheck", "Running cf-precheck", inputs, foundry),
        *judging.jobs(space, subject, _cocotb(space), pdk),
        partial(inspect_wrapper, subject, peripheral, golden_gds),
        partial(_check_pads, space, subject, submission / sources.RTL / "user_defines.v"),
    ]
    prechecked, *own = process.together(jobs)
    return judging.merged(own), prechecked
