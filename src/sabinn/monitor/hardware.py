"""The monitor's Verilog, around a core."""

from sabinn.design import Design
from sabinn.errors import InputError
from sabinn.monitor import rules
from sabinn.monitor.model import ALARM_AFTER_BITS, EVENT_BITS, scales
from sabinn.network import ModelError
from sabinn.rtl import Core
from sabinn.signals import front_end

TOP = "sabinn_monitor"
DIVIDER_BITS, LEAST_DIVIDER = 19, 2
PINS = 9 + front_end.SPO2_BITS + DIVIDER_BITS + ALARM_AFTER_BITS + EVENT_BITS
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


def check_suited(design: Design) -> None:
    try:
        scales(design.model)
    except ModelError as error:
        raise InputError(f"{design.name}: {error}") from None
    if divider(design.settings.clock_mhz) >= 2**DIVIDER_BITS:
        most = (2**DIVIDER_BITS - 1) * front_end.TICK_HZ // 10**6
        raise InputError(f"{design.name}: clock_mhz: is too fast for the monitor's divider; give at most {most}")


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
