"""Generate the monitor's Verilog around a core, and define its ports and its timing."""

from sabinn.block import Port
from sabinn.papers.monitor import rules
from sabinn.papers.monitor.low_oxygen import DEFAULT_LOW_OXYGEN, UPDATE_TICK, LowOxygenAlarm
from sabinn.papers.monitor.model import ALARM_AFTER_BITS, EVENT_BITS, feature_names, feature_scales
from sabinn.papers.recordings import sensor_front_end
from sabinn.papers.recordings.sensor_front_end import SPO2_BITS, TICK_HZ
from sabinn.rtl import Core

TOP = "sabinn_monitor"
DIVIDER_BITS = 19
MIN_DIVIDER = 2
WATCH_CRYSTAL_MHZ = 0.032768
MAX_CLOCK_MHZ = (2**DIVIDER_BITS - 1) * TICK_HZ // 10**6

PORTS = [
    Port("input", "beat_i"),
    Port("input", "spo2_valid_i"),
    Port("input", "spo2_i", SPO2_BITS),
    Port("input", "clear_events_i"),
    Port("input", "divider_i", DIVIDER_BITS),
    Port("input", "alarm_after_i", ALARM_AFTER_BITS),
    Port("output", "window_o"),
    Port("output", "apnea_o"),
    Port("output", "signal_lost_o"),
    Port("output", "alarm_o"),
    Port("output", "events_o", EVENT_BITS),
    Port("output", "low_oxygen_o"),
]

# From the edge that samples a window's last inputs: two synchroniser stages, the tick, the end of the window and the
# core's valid_i; then, after the core's own latency, the alarm register and window_o.
_PIPELINE_CYCLES = 7
# From the edge that ends a tick: two synchroniser stages, the tick, the counter and low_oxygen_o.
LOW_OXYGEN_CYCLES = 5

# The sequential modules, each with the comment that heads its file.
_MODULES = {
    TOP: "The apnea monitor: SpO2 samples in, an alarm out. Research hardware, not a medical device.",
    "sabinn_sensor_sync": "Synchronises the reset and the sensor inputs, and aligns them to ticks.",
    "sabinn_detector": "Counts ticks into windows, computes the features, and runs the network and the alarms.",
    "sabinn_spo2_stats": "Computes the range and path length of a window's SpO2, and whether it had enough signal.",
    "sabinn_rr_stats": "Tracks the running mean of the R-R interval, and whether a window had enough regular beats.",
    "sabinn_low_oxygen": "Detects sustained low SpO2, and holds the result through the next window.",
    "sabinn_alarm": "Registers each window's outputs, raises the alarm, and counts its events.",
}


def divider_for(clock_mhz: float) -> int:
    """Return the number of clock cycles in a tick."""
    return round(clock_mhz * 1e6 / TICK_HZ)


def latency_cycles(core: Core) -> int:
    """Return the cycles from the end of a window to `window_o`."""
    return core.latency_cycles + _PIPELINE_CYCLES


def simulation_divider(core: Core) -> int:
    """Return the smallest divider, for simulations, at which the core finishes before the next low-oxygen update."""
    return max(MIN_DIVIDER, 1 + latency_cycles(core) // UPDATE_TICK)


def verilog_files(core: Core, low_oxygen: LowOxygenAlarm = DEFAULT_LOW_OXYGEN) -> dict[str, str]:
    """Return the text of every module, including the core's, by file name."""
    model = core.model
    features = feature_names(model)
    integrators = sensor_front_end.integrators_for(features)
    has_beats = sensor_front_end.needs_beats(features)
    values = {
        "integrators": integrators,
        "statistics": {integrator.statistic for integrator in integrators.values()},
        "input_registers": [scale.registers for scale in feature_scales(model)],
        "has_beats": has_beats,
        "low": low_oxygen,
        "register_bits": lambda register: sensor_front_end.register_max(register).bit_length(),
        "divider_bits": DIVIDER_BITS,
        "run_bits": ALARM_AFTER_BITS,
        "event_bits": EVENT_BITS,
    }
    files = {}
    for module, summary in _MODULES.items():
        if has_beats or module != "sabinn_rr_stats":
            files[f"{module}.v"] = rules.render_module(model, module, summary, **values)
    for rule in rules.rules_for(model):
        files[f"{rule.module}.v"] = rule.verilog
    return files | dict(core.files)
