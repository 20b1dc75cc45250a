"""Plant seeded faults in the RTL, the netlist and the masks of finished builds, and print the check that catches each.

Checks are tried in turn, and the first that fails is named. A logic fault that none catches is simulated beside the
sound circuit on random inputs; if an output differs, it has escaped, and the exit status is 1.
"""

import copy
import re
import tempfile
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from random import Random

import click
import faults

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

TWINS = Path(__file__).parent / "templates" / "twins.v.j2"
# Threads cannot share Z3.
ONE_SOLVER = threading.Lock()
HARMLESS, ESCAPED = "none: behaviour is unchanged", "ESCAPED"


def first_to_fail(checks: dict[str, Callable[[Path], Check]], folder: Path) -> str | None:
    for name, check in checks.items():
        (folder / name).mkdir()
        try:
            if check(folder / name).status == "fail":
                return name
        except ToolError:
            return name
    return None


class Build:
    def __init__(self, folder: Path) -> None:
        self.top, _, self.block = finished.open_folder(folder)
        layout = Layout(self.top, max(folder.glob(f"work/flow*/{RUN_FOLDER}/final")).parent)
        self.subject = suite.SignoffDesign.from_flow_run(sorted(folder.glob("rtl/*.v")), layout)
        self.names = extraction.flow_names(layout, [])

    def prove_rtl(self, sources: list[Path], folder: Path) -> Check:
        with ONE_SOLVER:
            return self.block.prove(sources, folder)

    def prove_gates(self, found: extraction.ExtractedNetlist, rtl: list[Path], folder: Path) -> Check:
        return gates.check_gate_equivalence(found, self.names, self.top, rtl, synthesis.liberty(), folder)

    def side_by_side(self, sound: icarus.DesignUnderTest, faulty: str, folder: Path) -> str:
        write_text(folder / "faulty.v", re.sub(r"\bsabinn_\w+", r"\g<0>_faulty", faulty))
        twins = replace(sound, sources=[*sound.sources, folder / "faulty.v"])
        icarus.simulate(twins, TWINS, folder / "twins", ports=self.block.ports, cycles=20_000)
        return ESCAPED if int((folder / "twins" / "differences.txt").read_text()) else HARMLESS

    def rtl(self, chance: Random, folder: Path) -> tuple[str, str]:
        files = {path.name: path.read_text() for path in self.subject.rtl}
        what, sources = faults.in_verilog(files, chance), write_texts(files, folder / "rtl")
        checks = {
            "equivalence": lambda work: self.prove_rtl(sources, work),
            "rtl_simulation": lambda work: self.block.simulate(icarus.DesignUnderTest(self.top, sources), work),
            "gate_equivalence": lambda work: self.prove_gates(self.subject.extracted, sources, work),
        }
        sound = icarus.DesignUnderTest(self.top, self.subject.rtl)
        return what, first_to_fail(checks, folder) or self.side_by_side(sound, "\n".join(files.values()), folder)

    def netlist(self, chance: Random, folder: Path) -> tuple[str, str]:
        found = copy.deepcopy(self.subject.extracted)
        what = faults.in_netlist(found, chance)
        if caught := first_to_fail(
            {"gate_equivalence": lambda work: self.prove_gates(found, [*self.subject.rtl], work)}, folder
        ):
            return what, caught
        faulty = extraction.to_verilog(found, self.top, self.subject.layout.ports).replace("net-1", "tie")
        write_text(folder / "both.v", self.subject.layout.view("pnl").read_text() + faulty)
        models = write_cell_models(folder / "both.v", folder / "models.v", powered=True)
        sound = icarus.DesignUnderTest(self.top, [models, self.subject.layout.view("pnl")], self.subject.supplies)
        return what, self.side_by_side(sound, faulty, folder)

    def masks(self, chance: Random, folder: Path) -> tuple[str, str]:
        layout, gds = geometry.read_gds(self.subject.gds), folder / "faulty.gds"
        what = faults.in_masks(layout, chance)
        layout.write(str(gds))
        if not geometry.difference(gds, self.subject.gds):
            return what, "none: other shapes cover it"
        checks = {
            "lvs": lambda work: check_lvs(gds, self.top, self.subject.powered_netlists, work),
            "latch_up": lambda _: check_latch_up(gds, self.top),
            "drc": lambda work: drc.check_drc(gds, self.top, work),
        }
        return what, first_to_fail(checks, folder) or "the timing checks: the GDS is not the timed layout"


@click.command()
@click.argument("builds", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path, resolve_path=True))
@click.option("--each", default=35, show_default=True, help="Faults of each of the three kinds, in each build.")
@click.option("--seed", default=0, show_default=True)
def main(builds: tuple[Path, ...], each: int, seed: int) -> None:
    def plant(name: str, build: Build, kind: str, number: int) -> tuple[str, str]:
        with tempfile.TemporaryDirectory() as folder:
            what, outcome = getattr(build, kind)(Random(f"{seed} {kind} {number}"), Path(folder))
        click.echo(f"{name}\t{kind}\t{what}\t{outcome}")
        return kind, outcome

    opened = {folder.name: Build(folder) for folder in builds}
    cases = [(*pair, kind, n) for pair in opened.items() for kind in ("rtl", "netlist", "masks") for n in range(each)]
    totals = Counter(process.run_parallel([lambda case=case: plant(*case) for case in cases]))
    click.echo("\n| Planted in | Caught by | Faults |\n|---|---|---|")
    for (kind, outcome), count in sorted(totals.items()):
        click.echo(f"| {kind} | {outcome} | {count} |")
    if any(outcome == ESCAPED for _, outcome in totals):
        raise click.ClickException("a fault that changes behaviour escaped every check")


if __name__ == "__main__":
    main()
