"""Plant seeded faults in the RTL, the netlist and the masks of finished builds, and print the check that catches each.

The checks run in turn, and the first that fails is named. A logic fault that none catches is simulated beside the
original circuit on random inputs. If an output differs, the fault has escaped, and the exit status is 1.
"""

import copy
import re
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from random import Random
from typing import NamedTuple

import click
import faults
from usage import print_markdown

from sabinn.asic.flow import synthesis
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import RUN_FOLDER
from sabinn.asic.measure import geometry
from sabinn.asic.pdk.cell_models import write_cell_models
from sabinn.asic.signoff import drc, extraction, gates, suite
from sabinn.asic.signoff.latch_up import check_latch_up
from sabinn.asic.signoff.lvs import check_lvs
from sabinn.hdl import icarus
from sabinn.pipeline import finished
from sabinn.util import process
from sabinn.util.checks import Check
from sabinn.util.errors import ToolError
from sabinn.util.files import write_text, write_texts

_MITER = Path(__file__).parent / "templates" / "miter.v.j2"
_MITER_CYCLES = 20_000
# Z3 is not thread-safe.
_SOLVER_LOCK = threading.Lock()
_HARMLESS = f"none: no difference in {_MITER_CYCLES:,} random cycles"
_ESCAPED = "ESCAPED"

# Each check takes the folder in which it works.
NamedChecks = dict[str, Callable[[Path], Check]]


class FaultResult(NamedTuple):
    description: str
    caught_by: str


def _first_failing(checks: NamedChecks, folder: Path) -> str | None:
    """Return the name of the first check that fails or whose tool fails, or None if there is none."""
    for name, check in checks.items():
        (folder / name).mkdir()
        try:
            result = check(folder / name)
        except ToolError:
            return name
        if result.status == "not run":
            raise click.ClickException(f"{name} was not run: {result.evidence}")
        if result.status == "fail":
            return name
    return None


class FaultInjector:
    """Plants faults in copies of a finished build's files, and runs the checks on them. The build stays unchanged."""

    def __init__(self, build: Path) -> None:
        self.name = build.name
        self.top, _, self.block = finished.open_folder(build)
        last_run = max(build.glob(f"work/flow*/{RUN_FOLDER}/final")).parent
        self.layout = Layout(self.top, last_run)
        self.design = suite.SignoffDesign.from_flow_run(sorted(build.glob("rtl/*.v")), self.layout)
        self.flow_names = extraction.flow_names(self.layout, [])

    def rtl_fault(self, rng: Random, folder: Path) -> FaultResult:
        files = {path.name: path.read_text() for path in self.design.rtl}
        description = faults.plant_in_verilog(files, rng)
        sources = write_texts(files, folder / "rtl")
        checks: NamedChecks = {
            "equivalence": partial(self._prove_rtl, sources),
            "rtl_simulation": partial(self.block.simulate, icarus.DesignUnderTest(self.top, sources)),
            "gate_equivalence": lambda work: self._prove_gates(self.design.extracted, sources, work),
        }
        if caught_by := _first_failing(checks, folder):
            return FaultResult(description, caught_by)
        original = icarus.DesignUnderTest(self.top, self.design.rtl)
        return FaultResult(description, self._simulate_miter(original, "\n".join(files.values()), folder))

    def netlist_fault(self, rng: Random, folder: Path) -> FaultResult:
        netlist = copy.deepcopy(self.design.extracted)
        description = faults.plant_in_netlist(netlist, rng)
        checks: NamedChecks = {"gate_equivalence": partial(self._prove_gates, netlist, self.design.rtl)}
        if caught_by := _first_failing(checks, folder):
            return FaultResult(description, caught_by)
        # The tie net's negative number would not make a Verilog identifier.
        faulty = extraction.to_verilog(netlist, self.top, self.layout.ports).replace(f"net{faults.TIE_NET}", "tie")
        powered_netlist = self.layout.view("pnl")
        write_text(folder / "both.v", powered_netlist.read_text() + faulty)
        cell_models = write_cell_models(folder / "both.v", folder / "models.v", powered=True)
        original = icarus.DesignUnderTest(self.top, [cell_models, powered_netlist], self.design.supplies)
        return FaultResult(description, self._simulate_miter(original, faulty, folder))

    def mask_fault(self, rng: Random, folder: Path) -> FaultResult:
        masks = geometry.read_gds(self.design.gds)
        description = faults.plant_in_masks(masks, rng)
        gds = folder / "faulty.gds"
        masks.write(str(gds))
        if not geometry.difference(gds, self.design.gds):
            return FaultResult(description, "none: other shapes cover it")
        checks: NamedChecks = {
            "lvs": partial(check_lvs, gds, self.top, self.design.powered_netlists),
            "latch_up": lambda _: check_latch_up(gds, self.top),
            "drc": partial(drc.check_drc, gds, self.top),
        }
        caught_by = _first_failing(checks, folder) or "the timing checks: the GDS is not the timed layout"
        return FaultResult(description, caught_by)

    def _prove_rtl(self, sources: list[Path], folder: Path) -> Check:
        with _SOLVER_LOCK:
            return self.block.prove(sources, folder)

    def _prove_gates(self, netlist: extraction.ExtractedNetlist, rtl: Sequence[Path], folder: Path) -> Check:
        return gates.check_gate_equivalence(netlist, self.flow_names, self.top, rtl, synthesis.liberty(), folder)

    def _simulate_miter(self, original: icarus.DesignUnderTest, faulty_verilog: str, folder: Path) -> str:
        """Simulate both circuits on the same random inputs, and return whether the fault is harmless or escaped."""
        write_text(folder / "faulty.v", re.sub(r"\bsabinn_\w+", r"\g<0>_faulty", faulty_verilog))
        both = replace(original, sources=[*original.sources, folder / "faulty.v"])
        icarus.simulate(both, _MITER, folder / "miter", ports=self.block.ports, cycles=_MITER_CYCLES)
        differences = int((folder / "miter" / "differences.txt").read_text())
        return _ESCAPED if differences else _HARMLESS


_FAULT_KINDS = {
    "rtl": FaultInjector.rtl_fault,
    "netlist": FaultInjector.netlist_fault,
    "masks": FaultInjector.mask_fault,
}


def _run_fault(injector: FaultInjector, kind: str, rng: Random) -> tuple[str, str]:
    """Plant and report one fault, and return its kind and what caught it."""
    with tempfile.TemporaryDirectory() as folder:
        result = _FAULT_KINDS[kind](injector, rng, Path(folder))
    click.echo(f"{injector.name}\t{kind}\t{result.description}\t{result.caught_by}")
    return kind, result.caught_by


@click.command(help=__doc__)
@click.argument("builds", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path, resolve_path=True))
@click.option("--each", default=35, show_default=True, help="Plant this many faults of each kind in each build.")
@click.option("--seed", default=0, show_default=True)
def main(builds: tuple[Path, ...], each: int, seed: int) -> None:
    injectors = [FaultInjector(build) for build in builds]
    jobs = [
        partial(_run_fault, injector, kind, Random(f"{seed} {kind} {number}"))
        for injector, kind, number in product(injectors, _FAULT_KINDS, range(each))
    ]
    totals = Counter(process.run_parallel(jobs))
    rows = [[kind, caught_by, str(count)] for (kind, caught_by), count in sorted(totals.items())]
    click.echo()
    print_markdown(["Planted in", "Caught by", "Faults"], rows)
    if any(caught_by == _ESCAPED for _, caught_by in totals):
        raise click.ClickException("a fault that changes behaviour escaped every check")


if __name__ == "__main__":
    main()
