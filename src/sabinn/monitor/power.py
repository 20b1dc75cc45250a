"""The monitor's power, on real signals at its real clock."""

from pathlib import Path
from typing import Any

from sabinn.asic import power
from sabinn.asic.analysis import Analyser
from sabinn.monitor import hardware, simulation, stimuli
from sabinn.rtl import Core
from sabinn.signals import WINDOW_S
from sabinn.signals.front_end import TICK_HZ, WINDOW_TICKS
from sabinn.verify import icarus

# A whole window at the watch crystal's clock. A faster clock gets a part of one.
_MOST_CYCLES = 1_000_000
CR2032_MAH, _SUPPLY_V, _HOURS_A_YEAR = 225, 1.8, 8766


def monitor_power(core: Core, analyser: Analyser, folder: Path) -> dict[str, Any]:
    if reason := icarus.unavailable():
        raise power.UnmeasuredError(reason)
    clock_mhz, night = 1000 / analyser.period_ns, stimuli.night_of(core.model)
    divider = hardware.divider(clock_mhz)
    ticks = _MOST_CYCLES // divider if divider * WINDOW_TICKS > _MOST_CYCLES else None
    session = simulation.Session(night.source, stimuli.of_night(night, 1), divider, ticks=ticks)
    device = power.timed_device(analyser.layout, folder)
    if fault := simulation.find_fault(core, device, [session], folder, analyser.period_ns):
        raise power.UnmeasuredError(f"with cell delays at this clock, {fault}")
    watts, seconds = power.recorded_power(analyser, folder), (ticks or WINDOW_TICKS) / TICK_HZ
    return watts.figures(f"the first {seconds:.3g} s of {night.source}, at {clock_mhz * 1000:.5g} kHz") | {
        "energy_per_prediction_pj": watts.total * WINDOW_S * 1e12,
        "cr2032_years": CR2032_MAH / 1000 / (watts.total / _SUPPLY_V) / _HOURS_A_YEAR,
    }
