"""The peripheral around the whole monitor: sensors and alarm on pads, settings and counters on the bus."""

from dataclasses import asdict, astuple

from sabinn.block.peripheral import Field, Peripheral, Pin, Register, identity_registers
from sabinn.network import fingerprint
from sabinn.papers.monitor import ALARM_AFTER, hardware, stimuli
from sabinn.papers.monitor.low_oxygen import SECONDS_BITS, LowOxygen
from sabinn.papers.monitor.model import ALARM_AFTER_BITS, EVENT_BITS, features_of
from sabinn.papers.monitor.rules import TEMPLATES, limits
from sabinn.papers.monitor.simulation import Session
from sabinn.papers.recordings.front_end import SPO2_BITS, TICK_HZ, WINDOW_TICKS, Stimulus, needs_beats
from sabinn.rtl import Core

IDENTITY = 0x5AB1_0002
_MOST_WINDOWS, _SECONDS_BITS = 12, 5
_SELF_TEST = (
    Field("step", 0, 1, "pulse", "In the self-test, run one tick that holds the fields below."),
    Field("step_beat", 1, 1, "write", "The tick holds a beat."),
    Field("step_sampled", 2, 1, "write", "The tick holds an SpO2 sample."),
    Field("step_sample", 8, SPO2_BITS, "write", "That sample."),
)
_LOW = "SpO2 has stayed low, in this window or the last."
_PINS = (
    Pin("beat", "input", "Rises at each R wave; only for a model that uses the beats."),
    Pin("spo2_valid", "input", "Rises once a second, when the SpO2 bits are steady."),
    Pin("alarm", "output", "The alarm, for apnea or low oxygen."),
    Pin("signal_lost", "output", "The last window had too little signal, or none has ended yet."),
    *(Pin(f"spo2_{bit}", "input", f"Bit {bit} of SpO2, in per cent.") for bit in range(SPO2_BITS)),
    Pin("low_oxygen", "output", _LOW),
)


def _registers(core: Core, clock_mhz: float, low: LowOxygen) -> tuple[Register, ...]:
    settings = (
        Field("irq_enable", 0, 1, "write", "Raise user_irq[0] while `done` is set."),
        Field("run", 1, 1, "write", "0 holds the monitor in reset, which clears its memories and its counter.", 1),
        Field("self_test", 2, 1, "write", "Take ticks, beats and samples from the register `test`, not the pads."),
        Field(
            "alarm_after",
            8,
            ALARM_AFTER_BITS,
            "write",
            "Apnea windows in a row that raise the alarm; with 0, none do.",
            ALARM_AFTER,
        ),
        # Firmware that knows nothing of these two writes 0 there.
        Field(
            "low_seconds",
            3,
            _SECONDS_BITS,
            "write",
            f"Seconds of low SpO2 that raise the alarm; 0 means {low.seconds}.",
        ),
        Field(
            "low_level", 12, SPO2_BITS, "write", f"SpO2 under this is low; 0 means {low.level}, and 1 turns that off."
        ),
    )
    status = (
        Field("done", 0, 1, "flag", "A window has ended."),
        Field("apnea", 1, 1, "read", "The last window had signal, and was apnea."),
        Field("signal_lost", 2, 1, "read", "The last window had too little signal, or none has ended yet."),
        Field("alarm", 3, 1, "read", "Oxygen is low, or the last `alarm_after` windows with signal were all apnea."),
        Field("low_oxygen", 4, 1, "read", _LOW),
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


def peripheral(core: Core, clock_mhz: float, low_oxygen: LowOxygen) -> Peripheral:
    """From reset, the monitor keeps time at `clock_mhz`."""
    night = stimuli.night_of(core.model)
    stimulus, latency = stimuli.of_night(night, _MOST_WINDOWS), hardware.latency_cycles(core)
    session = Session(night.source, stimulus, hardware.fastest_divider(core), low_oxygen=low_oxygen)
    values = {
        "limits": limits(),
        "latency": latency,
        "tick_hz": TICK_HZ,
        "window_s": round(WINDOW_TICKS * hardware.divider(clock_mhz) / (clock_mhz * 1e6), 3),
        "window_ticks": WINDOW_TICKS,
        "test_divider": session.divider,
        "spo2_bits": SPO2_BITS,
        "levels": [(cycles, beat, valid, spo2) for cycles, beat, valid, _, spo2 in session.levels(latency)],
        "steps": _steps(stimulus),
        "outputs": [[int(value) for value in astuple(window)] for window in session.expected(core)],
        "has_beats": needs_beats(features_of(core.model)),
        "low": asdict(low_oxygen),
        "seconds_bits": SECONDS_BITS,
        "seconds_field_bits": _SECONDS_BITS,
    }
    sources = {name: text for name, text in hardware.verilog_files(core).items() if name != f"{hardware.TOP}.v"}
    # The beat's pad keeps its place whatever the model, and the precheck wants something to read it.
    probes = ("run", "done", "apnea", "signal_lost", "alarm", "low_oxygen", "sensed_beat")
    registers = _registers(core, clock_mhz, low_oxygen)
    return Peripheral("monitor", registers, _PINS, probes, sources, TEMPLATES / "peripheral", values)
