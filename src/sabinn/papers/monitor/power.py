"""The monitor's power, on real signals at its real clock."""

from typing import Any

from sabinn.asic.measure.power import Meter, Power
from sabinn.papers.monitor import hardware, simulation, stimuli
from sabinn.papers.monitor.low_oxygen import LowOxygen
from sabinn.papers.recordings import WINDOW_S
from sabinn.papers.recordings.front_end import TICK_HZ, WINDOW_TICKS
from sabinn.rtl import Core

# A whole window at the watch crystal's clock. A faster clock gets a part of one.
_MOST_CYCLES = 1_000_000
_CR2032_MAH, _CR2032_SHELF_YEARS, _SUPPLY_V, _HOURS_A_YEAR = 225, 10, 1.8, 8766
_METHODS = {
    "energy_per_prediction_pj": f"average power × the {WINDOW_S} s of a window",
    "cr2032_years": f"{_CR2032_MAH} mAh ÷ this block's current at {_SUPPLY_V} V, or the cell's shelf life if that is "
    "shorter. An upper bound: sensors, pads, oscillator and regulator are not counted",
}


def first_window(core: Core, clock_mhz: float, low_oxygen: LowOxygen) -> simulation.Session:
    divider, night = hardware.divider(clock_mhz), stimuli.night_of(core.model)
    ticks = _MOST_CYCLES // divider if divider * WINDOW_TICKS > _MOST_CYCLES else None
    return simulation.Session(night.source, stimuli.of_night(night, 1), divider, ticks=ticks, low_oxygen=low_oxygen)


def figures(watts: Power, session: simulation.Session, clock_mhz: float) -> dict[str, Any]:
    seconds = (session.ticks or WINDOW_TICKS) / TICK_HZ
    years = _CR2032_MAH / 1000 / (watts.total / _SUPPLY_V) / _HOURS_A_YEAR
    return watts.figures(f"the first {seconds:.3g} s of {session.name}, at {clock_mhz * 1000:.5g} kHz", _METHODS) | {
        "energy_per_prediction_pj": watts.total * WINDOW_S * 1e12,
        "cr2032_years": min(years, _CR2032_SHELF_YEARS),
    }


def monitor_power(core: Core, meter: Meter, low_oxygen: LowOxygen) -> dict[str, Any]:
    clock_mhz = 1000 / meter.period_ns
    session = first_window(core, clock_mhz, low_oxygen)
    watts = meter.run(
        "window", lambda device, folder: simulation.find_fault(core, device, [session], folder, meter.period_ns)
    )
    return figures(watts, session, clock_mhz)
