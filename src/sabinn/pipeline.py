"""A build, from a design to a checked GDS and its report."""

import shutil
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sabinn import bundled, network, workspace
from sabinn.asic import hardening, selection, synthesis
from sabinn.asic.analysis import Analyser
from sabinn.asic.chip import Exercise, sign_off
from sabinn.asic.environment import Environment
from sabinn.checks import Check
from sabinn.design import MODEL_FILE, Design
from sabinn.files import write_text
from sabinn.monitor.simulation import check_nights
from sabinn.product import Product, candidates, product_of
from sabinn.provenance import provenance
from sabinn.report import content, documents
from sabinn.signals import Recording
from sabinn.templates import render
from sabinn.verify.icarus import Device
from sabinn.workspace import Workspace


def _start_afresh(space: Workspace) -> None:
    """Remove the results of an earlier build, so that none can pass for this one's."""
    space.remove(*documents.FILES, "gds", "rtl")


def write_rtl(design: Design, out: Path) -> list[Path]:
    workspace.check_ours(out)
    with tempfile.TemporaryDirectory() as folder:
        product = product_of(design, selection.choose(design, Workspace(Path(folder)), candidates(design)).core)
    with workspace.claim(out) as space:
        _start_afresh(space)
        return product.write(out / "rtl")


def _check_rtl(space: Workspace, design: Design, product: Product, sources: list[Path]) -> dict[str, Check]:
    inputs = [network.to_json(design.model), sources]
    simulate = partial(product.simulate_rtl, Device(product.top, sources))
    return {
        "rtl_simulation": space.check("rtl_simulation", "Simulating the RTL", inputs, simulate),
        "equivalence": space.check("equivalence", "Proving the RTL", inputs, partial(product.prove, sources)),
    }


def verify(design: Design, nights: Sequence[Recording] = ()) -> dict[str, Check]:
    """`nights` are for a monitor."""
    with tempfile.TemporaryDirectory() as folder:
        space = Workspace(Path(folder))
        core = selection.choose(design, space, candidates(design)).core
        product = product_of(design, core)
        sources = product.write(space.folder / "rtl")
        checks = _check_rtl(space, design, product, sources)
        if nights:
            checks["nights"] = check_nights(core, Device(product.top, sources), nights, space.stage_folder("nights"))
        return checks


def _synthesise(space: Workspace, product: Product, sources: list[Path]) -> dict[str, Any]:
    work = partial(synthesis.synthesise, product.top, sources)
    return space.stage("synthesis", "Synthesis", [sources, synthesis.liberty()], work)


def screen(design: Design) -> dict[str, Any]:
    """The style, area and latency after synthesis, which takes seconds."""
    with tempfile.TemporaryDirectory() as folder:
        space = Workspace(Path(folder))
        core = selection.choose(design, space, candidates(design)).core
        product = product_of(design, core)
        mapped = _synthesise(space, product, product.write(space.folder / "rtl"))
    latency_us = product.latency_cycles / design.settings.clock_mhz
    return {"style": core.style, "area_um2": mapped["area_um2"], "latency_us": latency_us}


def build(design: Design, out: Path, environment: Environment) -> dict[str, Any]:
    model, settings = design.model, design.settings
    workspace.check_ours(out)
    options = candidates(design)
    pdk = environment.prepare()
    with workspace.claim(out) as space:
        _start_afresh(space)
        model_file = space.folder / MODEL_FILE
        write_text(model_file, network.to_json(model))
        choice = selection.choose(design, space, options)
        product = product_of(design, choice.core)
        sources = product.write(space.folder / "rtl")
        checks = _check_rtl(space, design, product, sources)
        mapped = _synthesise(space, product, sources)
        multicycle = {"settle_cycles": choice.core.settle_cycles, "operands": product.operands}
        block = hardening.Block(
            top=product.top,
            netlist=space.stage_folder("synthesis") / synthesis.NETLIST,
            cell_area=mapped["area_um2"],
            registers=mapped["registers"],
            pins=product.pins,
            clock_port="clk_i",
            period_ns=round(1000 / settings.clock_mhz, 3),
            constraints=render(bundled.FLOW / "core.sdc.j2", **multicycle),
        )
        layout = hardening.harden(space, block, settings.utilisation, pdk, environment.engine)
        exercise = Exercise([model_file, product.latency_cycles], product.simulate_layout, product.measure_power)
        chip = sign_off(space, Analyser(layout, block.period_ns, pdk, environment.engine), exercise)
        origin = provenance(model, model_file, layout, pdk, environment.engine)
        report = content.compose(design, choice, product.latency_cycles, chip, checks | chip.checks, origin)
        (space.folder / "gds").mkdir()
        shutil.copyfile(layout.view("gds"), space.folder / "gds" / layout.view("gds").name)
        shutil.copyfile(chip.picture, space.folder / documents.PICTURE)
        documents.write_report(report, model, space.folder)
    return report
