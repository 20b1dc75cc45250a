"""A build, from a design to a checked GDS and its report."""

import shutil
from pathlib import Path
from typing import Any

from sabinn import bundled, network, rtl, workspace
from sabinn.asic import hardening, power, synthesis
from sabinn.asic.analysis import Analyser
from sabinn.asic.chip import sign_off
from sabinn.asic.engine import Engine
from sabinn.asic.pdk.assemble import assemble
from sabinn.asic.pdk.cells import TYPICAL
from sabinn.asic.pdk.timing import TimingData
from sabinn.design import MODEL_FILE, Design
from sabinn.files import write_text
from sabinn.provenance import provenance
from sabinn.report import content, documents
from sabinn.templates import render
from sabinn.verify import simulation
from sabinn.verify.icarus import Device

_CONTROL_PINS = 6


def write_rtl(design: Design, out: Path) -> list[Path]:
    workspace.check_ours(out)
    core = rtl.generate(design.model, design.settings.style, design.settings)
    with workspace.claim(out) as space:
        # A layout or report of an earlier build would no longer belong to this Verilog.
        space.remove(*documents.FILES, "gds", "rtl")
        return core.write(out / "rtl")


def build(design: Design, out: Path, timing: TimingData) -> dict[str, Any]:
    model, settings = design.model, design.settings
    workspace.check_ours(out)
    core = rtl.generate(model, settings.style, settings)
    pdk, engine = assemble(timing), Engine()
    with workspace.claim(out) as space:
        # First, so that nothing of an earlier build can pass for this one's.
        space.remove(*documents.FILES, "gds", "rtl")
        model_file = space.folder / MODEL_FILE
        write_text(model_file, network.to_json(model))
        sources = core.write(space.folder / "rtl")
        checks = {
            "rtl_simulation": space.check(
                "rtl_simulation",
                "Simulating the RTL",
                [model_file, sources],
                lambda folder: simulation.check_simulation(core, Device(rtl.TOP, sources), folder),
            )
        }
        liberty = pdk.liberty(TYPICAL)
        mapped = space.stage(
            "synthesis", "Synthesis", [sources, liberty], lambda f: synthesis.synthesise(rtl.TOP, sources, liberty, f)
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
        layout = hardening.harden(space, block, settings.utilisation, pdk, engine)
        analyser = Analyser(layout, block.period_ns, pdk, engine)
        chip = sign_off(space, analyser, model_file, lambda folder: power.core_power(core, analyser, folder))
        report = content.compose(design, core, chip, checks | chip.checks, provenance(model, model_file, chip, pdk))
        (space.folder / "gds").mkdir()
        shutil.copyfile(layout.view("gds"), space.folder / "gds" / layout.view("gds").name)
        shutil.copyfile(chip.picture, space.folder / documents.PICTURE)
        documents.write_report(report, space.folder)
    return report
