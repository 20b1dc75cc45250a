"""The monitor's Verilog, around a core."""

from sabinn.block import Port
from sabinn.papers.monitor import rules
from sabinn.papers.monitor.low_oxygen import JUDGING_TICK, LowOxygen
from sabinn.papers.monitor.model import ALARM_AFTER_BITS, EVENT_BITS, LOW_OXYGEN, features_of, scales
from sabinn.papers.recordings import front_end
from sabinn.rtl import Core

TOP = "sabinn_monitor"
DIVIDER_BITS, LEAST_DIVIDER = 19, 2
WATCH_CRYSTAL_MHZ = 0.032768
FASTEST_MHZ = (2**DIVIDER_BITS - 1) * front_end.TICK_HZ // 10**6
PORTS = [
    Port("input", "beat_i"),
    Port("input", "spo2_valid_i"),
    Port("input", "spo2_i", front_end.SPO2_BITS),
    Port("input", "clear_events_i"),
    Port("input", "divider_i", DIVIDER_BITS),
    Port("input", "alarm_after_i", ALARM_AFTER_BITS),
    *(Port("output", name) for name in ("window_o", "apnea_o", "signal_lost_o", "alarm_o")),
    Port("output", "events_o", EVENT_BITS),
    Port("output", "low_oxygen_o"),
]
# From the edge that samples a window's last inputs: two synchronise, then a tick, the close, the offer to the core
# and, after the core's own latency, the alarm and the pulse.
_CYCLES_AROUND_THE_CORE = 7
# From the edge that ends a tick: two synchronise, then the tick, the count and the output.
LOW_OXYGEN_CYCLES = 5
_MODULES = {
    TOP: "The whole apnea monitor: SpO2 samples in, an alarm out. Research hardware, not a medical device.",
    "sabinn_sensors": "Brings the reset and the sensors' signals into the clock's domain, and deals them into ticks.",
    "sabinn_detector": "From ticks to windows, their features, the network's answer and the alarm.",
    "sabinn_oxygen": "The range and path of a window's credible SpO2 samples, and whether it had enough of them.",
    "sabinn_rhythm": "The running mean of R-R, and whether a window's beats can be trusted.",
    "sabinn_low_oxygen": "Whether SpO2 has stayed low, in this window or the last.",
    "sabinn_alarm": "The outputs after each window.",
}


def divider(clock_mhz: float) -> int:
    """Clock cycles in a tick."""
    return round(clock_mhz * 1e6 / front_end.TICK_HZ)


def latency_cycles(core: Core) -> int:
    """From the end of a window to `window_o`."""
    return core.latency_cycles + _CYCLES_AROUND_THE_CORE


def fastest_divider(core: Core) -> int:
    """The least divider that leaves the core time to answer before oxygen is next judged. Simulations use it."""
    return max(LEAST_DIVIDER, 1 + latency_cycles(core) // JUDGING_TICK)


def verilog_files(core: Core, low_oxygen: LowOxygen = LOW_OXYGEN) -> dict[str, str]:
    """Every module, the core's included, by file name."""
    model, features = core.model, features_of(core.model)
    memories, has_beats = front_end.memories_for(features), front_end.needs_beats(features)
    values = {
        "memories": memories,
        "has_beats": has_beats,
        "low": low_oxygen,
        "inputs": [rules.registers_of(scale) for scale in scales(model)],
        "sources": {memory.source for memory in memories.values()},
        "bits": lambda register: rules.greatest(register).bit_length(),
        "divider_bits": DIVIDER_BITS,
        "run_bits": ALARM_AFTER_BITS,
        "event_bits": EVENT_BITS,
    }
    modules = {name: purpose for name, purpose in _MODULES.items() if has_beats or name != "sabinn_rhythm"}
    files = {f"{module}.v": rules.fill(model, module, purpose, **values) for module, purpose in modules.items()}
    return files | {f"{rule.module}.v": rule.text for rule in rules.rules_of(model)} | dict(core.files)
