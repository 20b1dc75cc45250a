"""A build, from a design to a checked GDS and its report."""

import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from sabinn import bundled, network, rtl, workspace
from sabinn.asic import hardening, power, selection, synthesis
from sabinn.asic.analysis import Analyser
from sabinn.asic.chip import Exercise, sign_off
from sabinn.asic.environment import Environment
from sabinn.checks import Check
from sabinn.design import MODEL_FILE, Design
from sabinn.files import write_text
from sabinn.provenance import provenance
from sabinn.report import content, documents
from sabinn.templates import render
from sabinn.verify import equivalence, simulation
from sabinn.verify.icarus import Device
from sabinn.workspace import Workspace

_CONTROL_PINS = 6
_LAYOUT_VECTORS = 200


def _start_afresh(space: Workspace) -> None:
    """Remove the results of an earlier build, so that none can pass for this one's."""
    space.remove(*documents.FILES, "gds", "rtl")


def write_rtl(design: Design, out: Path) -> list[Path]:
    workspace.check_ours(out)
    with tempfile.TemporaryDirectory() as folder:
        core = selection.choose(design, Workspace(Path(folder))).core
    with workspace.claim(out) as space:
        _start_afresh(space)
        return core.write(out / "rtl")


def _check_rtl(space: Workspace, core: rtl.Core, sources: list[Path]) -> dict[str, Check]:
    inputs = [network.to_json(core.model), sources]
    simulate = partial(simulation.check_simulation, core, Device(rtl.TOP, sources))
    prove = partial(equivalence.check_equivalence, core, sources)
    return {
        "rtl_simulation": space.check("rtl_simulation", "Simulating the RTL", inputs, simulate),
        "equivalence": space.check("equivalence", "Proving the RTL", inputs, prove),
    }


def verify(design: Design) -> dict[str, Check]:
    with tempfile.TemporaryDirectory() as folder:
        space = Workspace(Path(folder))
        core = selection.choose(design, space).core
        return _check_rtl(space, core, core.write(space.folder / "rtl"))


def build(design: Design, out: Path, environment: Environment) -> dict[str, Any]:
    model, settings = design.model, design.settings
    workspace.check_ours(out)
    options = rtl.candidates(model, settings)
    pdk = environment.prepare()
    with workspace.claim(out) as space:
        _start_afresh(space)
        model_file = space.folder / MODEL_FILE
        write_text(model_file, network.to_json(model))
        choice = selection.choose(design, space, options)
        core = choice.core
        sources = core.write(space.folder / "rtl")
        checks = _check_rtl(space, core, sources)
        mapped = space.stage(
            "synthesis", "Synthesis", [sources, synthesis.liberty()], partial(synthesis.synthesise, rtl.TOP, sources)
        )
        block = hardening.Block(
            top=rtl.TOP,
            netlist=space.stage_folder("synthesis") / synthesis.NETLIST,
            cell_area=mapped["area_um2"],
            registers=mapped["registers"],
            pins=len(model.inputs) * model.input_bits + _CONTROL_PINS,
            clock_port="clk_i",
            period_ns=round(1000 / settings.clock_mhz, 3),
            constraints=render(bundled.FLOW / "core.sdc.j2", settle_cycles=core.settle_cycles),
        )
        layout = hardening.harden(space, block, settings.utilisation, pdk, environment.engine)
        exercise = Exercise(
            [model_file, core.latency_cycles],
            partial(simulation.check_simulation, core, count=_LAYOUT_VECTORS),
            partial(power.core_power, core),
        )
        chip = sign_off(space, Analyser(layout, block.period_ns, pdk, environment.engine), exercise)
        origin = provenance(model, model_file, layout, pdk, environment.engine)
        report = content.compose(design, choice, chip, checks | chip.checks, origin)
        (space.folder / "gds").mkdir()
        shutil.copyfile(layout.view("gds"), space.folder / "gds" / layout.view("gds").name)
        shutil.copyfile(chip.picture, space.folder / documents.PICTURE)
        documents.write_report(report, space.folder)
    return report
