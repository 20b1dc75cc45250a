"""What a design becomes: a bare core, or the whole monitor around one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sabinn import rtl
from sabinn.asic import power
from sabinn.asic.analysis import Analyser
from sabinn.checks import Check
from sabinn.design import Design
from sabinn.errors import InputError
from sabinn.files import write_text
from sabinn.monitor import hardware, proof
from sabinn.monitor import simulation as monitor_simulation
from sabinn.monitor.power import monitor_power
from sabinn.verify import equivalence, simulation
from sabinn.verify.icarus import Device

_CONTROL_PINS = 6
_LAYOUT_VECTORS = 200


@dataclass(frozen=True)
class Product:
    """`operands` is a pattern for the names of the core's operand registers."""

    top: str
    files: Mapping[str, str]
    pins: int
    operands: str
    latency_cycles: int
    simulate_rtl: Callable[[Device, Path], Check]
    simulate_layout: Callable[[Device, Path], Check]
    prove: Callable[[Sequence[Path], Path], Check]
    measure_power: Callable[[Analyser, Path], dict[str, Any]]

    def write(self, folder: Path) -> list[Path]:
        for name, text in self.files.items():
            write_text(folder / name, text)
        return [folder / name for name in self.files]


def candidates(design: Design) -> tuple[list[rtl.Core], dict[str, str]]:
    """The design's cores, as `rtl.candidates` gives them. A design that cannot be built is refused here."""
    if design.settings.front_end:
        hardware.check_suited(design)
    return rtl.candidates(design.model, design.settings)


def product_of(design: Design, core: rtl.Core) -> Product:
    return _monitor(design, core) if design.settings.front_end else _bare_core(core)


def _bare_core(core: rtl.Core) -> Product:
    return Product(
        top=rtl.TOP,
        files=core.files,
        pins=len(core.model.inputs) * core.model.input_bits + _CONTROL_PINS,
        operands="*x*_q_*_reg",
        latency_cycles=core.latency_cycles,
        simulate_rtl=partial(simulation.check_simulation, core),
        simulate_layout=partial(simulation.check_simulation, core, count=_LAYOUT_VECTORS),
        prove=partial(equivalence.check_equivalence, core),
        measure_power=partial(power.core_power, core),
    )


def _monitor(design: Design, core: rtl.Core) -> Product:
    if hardware.fastest_divider(core) > hardware.divider(design.settings.clock_mhz):
        raise InputError(f"{design.name}: clock_mhz: the core needs more than a window for an answer; raise the clock")

    def prove(sources: Sequence[Path], folder: Path) -> Check:
        network = equivalence.check_equivalence(core, [path for path in sources if path.name in core.files], folder)
        return Check(network.status, f"core: {network.evidence}").also(proof.check_rules(core.model, sources, folder))

    return Product(
        top=hardware.TOP,
        files=hardware.verilog_files(core),
        pins=hardware.PINS,
        operands="*u_core__x*_q_*_reg",
        latency_cycles=hardware.latency_cycles(core),
        simulate_rtl=partial(monitor_simulation.check_simulation, core),
        simulate_layout=partial(monitor_simulation.check_simulation, core),
        prove=prove,
        measure_power=partial(monitor_power, core),
    )
