"""The peripheral around the whole monitor: sensors and alarm on pads, settings and counters on the bus."""

from dataclasses import astuple

from sabinn.apnea.monitor import hardware, stimuli
from sabinn.apnea.monitor.model import ALARM_AFTER, ALARM_AFTER_BITS, EVENT_BITS, replay
from sabinn.apnea.monitor.rules import TEMPLATES
from sabinn.apnea.monitor.simulation import Session
from sabinn.apnea.signals.front_end import SPO2_BITS, TICK_HZ, WINDOW_TICKS, Stimulus
from sabinn.block.peripheral import Field, Peripheral, Pin, Register, identity_registers
from sabinn.compiler.rtl import Core
from sabinn.network import fingerprint

IDENTITY = 0x5AB1_0002
_MOST_WINDOWS = 12
_SELF_TEST = (
    Field("step", 0, 1, "pulse", "In the self-test, run one tick that holds the fields below."),
    Field("step_beat", 1, 1, "write", "The tick holds a beat."),
    Field("step_sampled", 2, 1, "write", "The tick holds an SpO2 sample."),
    Field("step_sample", 8, SPO2_BITS, "write", "That sample."),
)
_PINS = (
    Pin("beat", "input", "Rises at each R wave."),
    Pin("spo2_valid", "input", "Rises once a second, when the SpO2 bits are steady."),
    Pin("alarm", "output", "The alarm."),
    Pin("signal_lost", "output", "The last window had too little signal, or none has ended yet."),
    *(Pin(f"spo2_{bit}", "input", f"Bit {bit} of SpO2, in per cent.") for bit in range(SPO2_BITS)),
)


def _registers(core: Core, clock_mhz: float) -> tuple[Register, ...]:
    settings = (
        Field("irq_enable", 0, 1, "write", "Raise user_irq[0] while `done` is set."),
        Field("run", 1, 1, "write", "0 holds the monitor in reset, which clears its memories and its counter.", 1),
        Field("self_test", 2, 1, "write", "Take ticks, beats and samples from the register `test`, not the pads."),
        Field(
            "alarm_after",
            8,
            ALARM_AFTER_BITS,
            "write",
            "Apnea windows in a row that raise the alarm; 0 turns it off.",
            ALARM_AFTER,
        ),
    )
    status = (
        Field("done", 0, 1, "flag", "A window has ended."),
        Field("apnea", 1, 1, "read", "The last window had signal, and was apnea."),
        Field("signal_lost", 2, 1, "read", "The last window had too little signal, or none has ended yet."),
        Field("alarm", 3, 1, "read", "The last `alarm_after` windows with signal were all apnea."),
    )
    events = Field("events", 0, EVENT_BITS, "read", f"How often the alarm rose; stops at {2**EVENT_BITS - 1}.")
    meaning = f"The clock in Hz, divided by {TICK_HZ}; at least {hardware.LEAST_DIVIDER}."
    divider = Field("divider", 0, hardware.DIVIDER_BITS, "write", meaning, hardware.divider(clock_mhz))
    return (
        *identity_registers(IDENTITY, fingerprint(core.model)),
        Register("control", 2, (Field("clear_events", 0, 1, "pulse", "Set `events` to 0."),)),
        Register("settings", 3, settings),
        Register("status", 4, status),
        Register("events", 5, (events,)),
        Register("divider", 6, (divider,)),
        Register("test", 7, _SELF_TEST),
    )


def _steps(stimulus: Stimulus) -> list[tuple[int, int]]:
    """Each tick that holds anything, with its word for the register `test`."""
    _, beat, sampled, sample = _SELF_TEST
    words = dict.fromkeys(stimulus.beat_ticks.tolist(), beat.mask)
    for tick, value in zip(stimulus.sample_ticks.tolist(), stimulus.samples.tolist(), strict=True):
        words[tick] = words.get(tick, 0) | sampled.mask | value << sample.first
    return sorted(words.items())


def peripheral(core: Core, clock_mhz: float) -> Peripheral:
    """From reset, the monitor keeps time at `clock_mhz`."""
    night = stimuli.night_of(core.model)
    stimulus, latency = stimuli.of_night(night, _MOST_WINDOWS), hardware.latency_cycles(core)
    session = Session(night.source, stimulus, hardware.fastest_divider(core))
    values = {
        "latency": latency,
        "tick_hz": TICK_HZ,
        "window_s": round(WINDOW_TICKS * hardware.divider(clock_mhz) / (clock_mhz * 1e6), 3),
        "window_ticks": WINDOW_TICKS,
        "test_divider": session.divider,
        "spo2_bits": SPO2_BITS,
        "levels": [(cycles, beat, valid, spo2) for cycles, beat, valid, _, spo2 in session.levels(latency)],
        "steps": _steps(stimulus),
        "outputs": [[int(value) for value in astuple(window)] for window in replay(core.model, stimulus)],
    }
    sources = {name: text for name, text in hardware.verilog_files(core).items() if name != f"{hardware.TOP}.v"}
    probes = ("run", "done", "apnea", "signal_lost", "alarm")
    registers = _registers(core, clock_mhz)
    return Peripheral("monitor", registers, _PINS, probes, sources, TEMPLATES / "peripheral", values)
