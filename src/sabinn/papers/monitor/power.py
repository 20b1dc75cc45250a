"""Measure the monitor's power on real signals at its real clock, and derive its battery life."""

from pathlib import Path
from typing import Any

from sabinn.asic.measure.power import Power, PowerMeter
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.papers.monitor import hardware, stimuli
from sabinn.papers.monitor.low_oxygen import LowOxygenAlarm
from sabinn.papers.monitor.simulation import Scenario, find_mismatch
from sabinn.papers.recordings import WINDOW_S
from sabinn.papers.recordings.sensor_front_end import TICK_HZ, WINDOW_TICKS
from sabinn.rtl import Core

# This covers a whole window at the watch crystal's frequency. A faster clock is simulated for part of one.
_MAX_CYCLES = 1_000_000
_CR2032_MAH = 225
_CR2032_SHELF_YEARS = 10
_SUPPLY_V = 1.8
_HOURS_PER_YEAR = 8766
_METHODS = {
    "energy_per_prediction_pj": f"average power × the {WINDOW_S} s of a window",
    "cr2032_years": f"{_CR2032_MAH} mAh ÷ this block's current at {_SUPPLY_V} V, or the cell's shelf life if that is "
    "shorter. An upper bound: sensors, pads, oscillator and regulator are not counted",
}


def monitor_power(core: Core, meter: PowerMeter, low_oxygen: LowOxygenAlarm) -> dict[str, Any]:
    """Simulate the layout on the power scenario, and return the report's power figures."""
    clock_mhz = 1000 / meter.period_ns
    scenario = power_scenario(core, clock_mhz, low_oxygen)

    def simulate(dut: DesignUnderTest, folder: Path) -> str | None:
        return find_mismatch(core, dut, [scenario], folder, meter.period_ns)

    return power_figures(meter.run("window", simulate), scenario, clock_mhz)


def power_scenario(core: Core, clock_mhz: float, low_oxygen: LowOxygenAlarm) -> Scenario:
    """Return the first window of the model's stored night, at the real clock."""
    divider = hardware.divider_for(clock_mhz)
    night = stimuli.stored_night(core.model)
    reset_at = _MAX_CYCLES // divider if divider * WINDOW_TICKS > _MAX_CYCLES else None
    return Scenario(night.source, stimuli.from_night(night, 1), divider, reset_at=reset_at, low_oxygen=low_oxygen)


def power_figures(watts: Power, scenario: Scenario, clock_mhz: float) -> dict[str, Any]:
    """Return the report's power figures, with the energy per window and the life of a CR2032 coin cell."""
    seconds = (scenario.reset_at or WINDOW_TICKS) / TICK_HZ
    years = _CR2032_MAH / 1000 / (watts.total / _SUPPLY_V) / _HOURS_PER_YEAR
    activity = f"the first {seconds:.3g} s of {scenario.name}, at {clock_mhz * 1000:.5g} kHz"
    return watts.figures(activity, _METHODS) | {
        "energy_per_prediction_pj": watts.total * WINDOW_S * 1e12,
        "cr2032_years": min(years, _CR2032_SHELF_YEARS),
    }
