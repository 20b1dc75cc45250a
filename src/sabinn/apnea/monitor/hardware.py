"""The monitor's Verilog, around a core."""

from sabinn.apnea.monitor import rules
from sabinn.apnea.monitor.model import ALARM_AFTER_BITS, EVENT_BITS, scales
from sabinn.apnea.signals import front_end
from sabinn.block import Port
from sabinn.compiler.rtl import Core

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
]
# From the edge that samples a window's last inputs: two synchronise, then a tick, the close, the offer to the core
# and, after the core's own latency, the alarm and the pulse.
_CYCLES_AROUND_THE_CORE = 7
_MODULES = {
    TOP: "The whole apnea monitor: beats and SpO2 samples in, an alarm out. Research hardware, not a medical device.",
    "sabinn_sensors": "Brings the reset and the sensors' signals into the clock's domain, and deals them into ticks.",
    "sabinn_detector": "From ticks to windows, their features, the network's answer and the alarm.",
    "sabinn_oxygen": "The range of a window's credible SpO2 samples, and whether it had enough of them.",
    "sabinn_rhythm": "The running mean of R-R, and whether a window's beats can be trusted.",
    "sabinn_alarm": "The outputs after each window.",
}


def divider(clock_mhz: float) -> int:
    """Clock cycles in a tick."""
    return round(clock_mhz * 1e6 / front_end.TICK_HZ)


def latency_cycles(core: Core) -> int:
    """From the end of a window to `window_o`."""
    return core.latency_cycles + _CYCLES_AROUND_THE_CORE


def fastest_divider(core: Core) -> int:
    """The least divider that leaves the core time to answer within a window."""
    return max(LEAST_DIVIDER, 1 + latency_cycles(core) // front_end.WINDOW_TICKS)


def verilog_files(core: Core) -> dict[str, str]:
    """Every module, the core's included, by file name."""
    model, memories = core.model, rules.memories_of(core.model)
    values = {
        "memories": memories,
        "inputs": [rules.registers_of(scale) for scale in scales(model)],
        "sources": {memory.source for memory in memories.values()},
        "bits": lambda register: rules.greatest(register).bit_length(),
        "divider_bits": DIVIDER_BITS,
        "run_bits": ALARM_AFTER_BITS,
        "event_bits": EVENT_BITS,
    }
    files = {f"{module}.v": rules.fill(model, module, purpose, **values) for module, purpose in _MODULES.items()}
    return files | {f"{rule.module}.v": rule.text for rule in rules.rules_of(model)} | dict(core.files)
