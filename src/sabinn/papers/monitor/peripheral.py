"""Describe the monitor as a bus peripheral, as on Caravel: sensors and alarms on pads, settings in registers."""

from dataclasses import asdict, astuple

from sabinn.block.peripheral import Field, Peripheral, Pin, Register, identity_registers
from sabinn.network import fingerprint
from sabinn.papers.monitor import ALARM_AFTER, hardware, stimuli
from sabinn.papers.monitor.low_oxygen import SECONDS_BITS, LowOxygenAlarm
from sabinn.papers.monitor.model import ALARM_AFTER_BITS, EVENT_BITS, feature_names
from sabinn.papers.monitor.rules import TEMPLATES, limitations_text
from sabinn.papers.monitor.simulation import Scenario
from sabinn.papers.recordings.sensor_front_end import SPO2_BITS, TICK_HZ, WINDOW_TICKS, Stimulus, needs_beats
from sabinn.rtl import Core

IDENTITY = 0x5AB1_0002
_MAX_SELF_TEST_WINDOWS = 12
_SECONDS_FIELD_BITS = 5

# The fields of the register `test`.
_STEP = Field("step", 0, 1, "pulse", "In the self-test, run one tick with the fields below.")
_STEP_BEAT = Field("step_beat", 1, 1, "write", "The tick has a beat.")
_STEP_SAMPLED = Field("step_sampled", 2, 1, "write", "The tick has an SpO2 sample.")
_STEP_SAMPLE = Field("step_sample", 8, SPO2_BITS, "write", "The value of that sample.")

_LOW_OXYGEN_MEANING = "SpO2 has stayed low, in this window or the last."
_SIGNAL_LOST_MEANING = "The last window had too little signal, or none has ended yet."
_PINS = (
    Pin("beat", "input", "Rises at each R wave; only for a model that uses the beats."),
    Pin("spo2_valid", "input", "Rises once a second, when the SpO2 bits are stable."),
    Pin("alarm", "output", "The alarm, for apnea or low oxygen."),
    Pin("signal_lost", "output", _SIGNAL_LOST_MEANING),
    *(Pin(f"spo2_{bit}", "input", f"Bit {bit} of SpO2, in per cent.") for bit in range(SPO2_BITS)),
    Pin("low_oxygen", "output", _LOW_OXYGEN_MEANING),
)
# The beat's pad exists for every model, and Caravel's precheck requires that something reads it: hence `sensed_beat`.
_PROBES = ("run", "done", "apnea", "signal_lost", "alarm", "low_oxygen", "sensed_beat")


def monitor_peripheral(core: Core, clock_mhz: float, low_oxygen: LowOxygenAlarm) -> Peripheral:
    """Return the peripheral, whose reset values suit a clock of `clock_mhz`."""
    night = stimuli.stored_night(core.model)
    stimulus = stimuli.from_night(night, _MAX_SELF_TEST_WINDOWS)
    scenario = Scenario(night.source, stimulus, hardware.simulation_divider(core), low_oxygen=low_oxygen)
    latency = hardware.latency_cycles(core)
    values = {
        "limitations": limitations_text(),
        "latency": latency,
        "tick_hz": TICK_HZ,
        "window_s": round(WINDOW_TICKS * hardware.divider_for(clock_mhz) / (clock_mhz * 1e6), 3),
        "window_ticks": WINDOW_TICKS,
        "test_divider": scenario.divider,
        "spo2_bits": SPO2_BITS,
        "levels": [(pins.cycles, pins.beat, pins.spo2_valid, pins.spo2) for pins in scenario.input_waveform(latency)],
        "steps": _self_test_words(stimulus),
        "outputs": [list(map(int, astuple(outputs))) for outputs in scenario.expected_outputs(core)],
        "has_beats": needs_beats(feature_names(core.model)),
        "low": asdict(low_oxygen),
        "seconds_bits": SECONDS_BITS,
        "seconds_field_bits": _SECONDS_FIELD_BITS,
    }
    # The peripheral's own logic takes the place of the top module.
    sources = hardware.verilog_files(core)
    del sources[f"{hardware.TOP}.v"]
    registers = _registers(core, clock_mhz, low_oxygen)
    return Peripheral("monitor", registers, _PINS, _PROBES, sources, TEMPLATES / "peripheral", values)


def _registers(core: Core, clock_mhz: float, low_oxygen: LowOxygenAlarm) -> tuple[Register, ...]:
    alarm_after_meaning = "Consecutive apnea windows that raise the alarm; with 0, none do."
    # Firmware that predates the low-oxygen alarm writes 0 to its two fields, so 0 selects the default.
    seconds_meaning = f"Seconds of low SpO2 that raise the alarm; 0 means {low_oxygen.seconds}."
    level_meaning = f"SpO2 under this is low; 0 means {low_oxygen.level}, and 1 turns that off."
    settings = (
        Field("irq_enable", 0, 1, "write", "Raise user_irq[0] while `done` is set."),
        Field(
            "run", 1, 1, "write", "0 holds the monitor in reset, which clears its integrators and its event counter.", 1
        ),
        Field("self_test", 2, 1, "write", "Take ticks, beats and samples from the register `test`, not the pads."),
        Field("alarm_after", 8, ALARM_AFTER_BITS, "write", alarm_after_meaning, ALARM_AFTER),
        Field("low_seconds", 3, _SECONDS_FIELD_BITS, "write", seconds_meaning),
        Field("low_level", 12, SPO2_BITS, "write", level_meaning),
    )
    status = (
        Field("done", 0, 1, "flag", "A window has ended."),
        Field("apnea", 1, 1, "read", "The last window had signal, and was apnea."),
        Field("signal_lost", 2, 1, "read", _SIGNAL_LOST_MEANING),
        Field("alarm", 3, 1, "read", "Oxygen is low, or the last `alarm_after` windows with signal were all apnea."),
        Field("low_oxygen", 4, 1, "read", _LOW_OXYGEN_MEANING),
    )
    events = Field("events", 0, EVENT_BITS, "read", f"How often the alarm rose; saturates at {2**EVENT_BITS - 1}.")
    divider_meaning = f"The clock in Hz, divided by {TICK_HZ}; at least {hardware.MIN_DIVIDER}."
    divider = Field("divider", 0, hardware.DIVIDER_BITS, "write", divider_meaning, hardware.divider_for(clock_mhz))
    return (
        *identity_registers(IDENTITY, fingerprint(core.model)),
        Register("control", 2, (Field("clear_events", 0, 1, "pulse", "Set `events` to 0."),)),
        Register("settings", 3, settings),
        Register("status", 4, status),
        Register("events", 5, (events,)),
        Register("divider", 6, (divider,)),
        Register("test", 7, (_STEP, _STEP_BEAT, _STEP_SAMPLED, _STEP_SAMPLE)),
    )


def _self_test_words(stimulus: Stimulus) -> list[tuple[int, int]]:
    """Return each tick that has a beat or a sample, with the word to write to the register `test` for it."""
    words = dict.fromkeys(stimulus.beat_ticks.tolist(), _STEP_BEAT.mask)
    for tick, sample in zip(stimulus.sample_ticks.tolist(), stimulus.samples.tolist(), strict=True):
        words[tick] = words.get(tick, 0) | _STEP_SAMPLED.mask | (sample << _STEP_SAMPLE.lsb)
    return sorted(words.items())
