"""Describe the monitor for a target with few pads, such as Tiny Tapeout: its pins and its test sequences."""

from typing import Any

import numpy as np

from sabinn.block.pinout import Pad, Pinout, PowerSimulation, SequenceStep, TestSequence, reset
from sabinn.papers.monitor import ALARM_AFTER, hardware, power, stimuli
from sabinn.papers.monitor.low_oxygen import LowOxygenAlarm
from sabinn.papers.monitor.model import ALARM_AFTER_BITS, feature_names
from sabinn.papers.monitor.rules import TEMPLATES, limitations_text
from sabinn.papers.monitor.simulation import Scenario
from sabinn.papers.recordings import WINDOW_S
from sabinn.papers.recordings.sensor_front_end import SPO2_BITS, TICK_HZ, WINDOW_TICKS, Stimulus, needs_beats
from sabinn.rtl import Core

_EVENT_PADS = 3
# The board's self-test replays a few windows of the stored night, and then one of low oxygen.
_SELF_TEST_NIGHT_WINDOWS = 3
_SELF_TEST_LOW_SPO2 = 70
# A tick early in the tenth window of the synthetic night, after its first alarms.
_CLEAR_TICK = 9 * WINDOW_TICKS + 99
_STATUS_OUTPUTS = ("alarm", "low_oxygen", "apnea", "signal_lost")
# The outputs that the board's script prints, in its order.
_PRINTED_OUTPUTS = ("apnea", "signal_lost", "alarm", "low_oxygen")

_INPUTS = (
    Pad("spo2", "SpO2 in per cent; stable for four cycles from the rise of `spo2_valid`.", SPO2_BITS, steady=True),
    Pad("spo2_valid", "Rises once a second."),
    Pad("beat", "Rises at each R wave; only for a model that uses the beats."),
    Pad("clear_events", "Sets `events` to 0."),
    Pad("quick", "For tests: a window takes few cycles. Low in use.", steady=True),
    Pad(
        "alarm_after",
        f"Consecutive apnea windows that raise the alarm; 0 means {ALARM_AFTER}.",
        ALARM_AFTER_BITS,
        steady=True,
    ),
)
_OUTPUTS = (
    Pad("alarm", "The alarm, for apnea or low oxygen."),
    Pad("low_oxygen", "SpO2 has stayed low, in this window or the last."),
    Pad("apnea", "The last window had signal, and was apnea."),
    Pad("signal_lost", "The last window had too little signal, or none has ended yet."),
    Pad("window", "High for a cycle when the outputs are those of a new window."),
    Pad("events", "The low bits of how often the alarm rose.", _EVENT_PADS),
)


def monitor_pads(core: Core, clock_mhz: float, low_oxygen: LowOxygenAlarm) -> Pinout:
    """Return the pin table, test sequences and template values of a monitor that runs at `clock_mhz`."""
    quick_divider = hardware.simulation_divider(core)

    def quick_scenario(name: str, stimulus: Stimulus, **settings: Any) -> Scenario:
        return Scenario(name, stimulus, quick_divider, low_oxygen=low_oxygen, **settings)

    def measure_power(run_on_layout: PowerSimulation) -> dict[str, Any]:
        scenario = power.power_scenario(core, clock_mhz, low_oxygen)
        watts, _ = run_on_layout(_test_sequence(core, scenario))
        return power.power_figures(watts, scenario, clock_mhz)

    night = stimuli.stored_night(core.model)
    faults = stimuli.synthetic_night()
    has_beats = needs_beats(feature_names(core.model))
    scenarios = [
        quick_scenario(night.source, stimuli.from_night(night)),
        quick_scenario(faults.source, stimuli.from_night(faults), alarm_after=1, clear_at=_CLEAR_TICK),
    ]
    sequences = [_test_sequence(core, scenario) for scenario in scenarios]
    self_test_stimulus = _with_low_window(stimuli.from_night(night, _SELF_TEST_NIGHT_WINDOWS), keep_beats=has_beats)
    self_test = _test_sequence(core, quick_scenario(f"{night.source}, with a synthetic fall", self_test_stimulus))

    # The example for the board's script. It prints a window's outputs in the second after that window.
    readings = np.resize([74.0, 75.0], WINDOW_S + 1)
    (outputs,) = quick_scenario("example", Stimulus.from_signals(np.zeros(0), readings, 1)).expected_outputs(core)
    example_input = [" ".join(f"{value:.0f}" for value in readings)]
    example_output = [", ".join(f"{name} {getattr(outputs, name):d}" for name in _PRINTED_OUTPUTS)]

    values = {
        "divider": hardware.divider_for(clock_mhz),
        "quick_divider": quick_divider,
        "divider_bits": hardware.DIVIDER_BITS,
        "tick_hz": TICK_HZ,
        "default_alarm_after": ALARM_AFTER,
        "run_bits": ALARM_AFTER_BITS,
        "event_pads": _EVENT_PADS,
        "has_beats": has_beats,
        "low": low_oxygen,
        "limitations": limitations_text(),
    }
    return Pinout(
        _INPUTS,
        _OUTPUTS,
        rtl_sequences=sequences,
        gate_sequences=sequences,
        board_sequence=self_test,
        board_input=example_input,
        board_output=example_output,
        measure_power=measure_power,
        templates=TEMPLATES / "pads",
        values=values,
    )


def _with_low_window(stimulus: Stimulus, *, keep_beats: bool) -> Stimulus:
    """Append a window of low SpO2. Beats that the model ignores are dropped, to keep the board's script short."""
    low_ticks = (stimulus.windows * WINDOW_S + np.arange(WINDOW_S)) * TICK_HZ
    return Stimulus(
        beat_ticks=stimulus.beat_ticks if keep_beats else stimulus.beat_ticks[:0],
        sample_ticks=np.concatenate([stimulus.sample_ticks, low_ticks]),
        samples=np.concatenate([stimulus.samples, np.full(WINDOW_S, _SELF_TEST_LOW_SPO2)]),
        windows=stimulus.windows + 1,
    )


def _expected_by_cycle(core: Core, scenario: Scenario) -> dict[int, dict[str, int]]:
    """Return the output pads to check, by the cycle since reset in which they must have those values."""
    expected = {}
    for tick in scenario.low_oxygen_ticks():
        expected[(tick + 1) * scenario.divider + hardware.LOW_OXYGEN_CYCLES] = {"alarm": 1, "low_oxygen": 1}
    for number, outputs in enumerate(scenario.expected_outputs(core), 1):
        values = {name: int(getattr(outputs, name)) for name in _STATUS_OUTPUTS}
        values["window"] = 1
        values["events"] = outputs.events % 2**_EVENT_PADS
        expected[number * WINDOW_TICKS * scenario.divider + hardware.latency_cycles(core)] = values
    return expected


def _test_sequence(core: Core, scenario: Scenario) -> TestSequence:
    """Turn a scenario into steps, which end at each change of the inputs and at each cycle that has a check."""
    expected = _expected_by_cycle(core, scenario)
    settings = {
        "quick": int(scenario.divider == hardware.simulation_divider(core)),
        "alarm_after": 0 if scenario.alarm_after == ALARM_AFTER else scenario.alarm_after,
    }
    steps = [reset(1, **settings)]
    start = 0
    for pins in scenario.input_waveform(hardware.latency_cycles(core)):
        levels = settings | {
            "beat": pins.beat,
            "spo2_valid": pins.spo2_valid,
            "clear_events": pins.clear_events,
            "spo2": pins.spo2,
        }
        end = start + pins.cycles
        checks_inside = sorted(cycle for cycle in expected if start < cycle < end)
        for stop in [*checks_inside, end]:
            steps.append(SequenceStep(stop - start, levels, expected.get(stop, {})))
            start = stop
    return TestSequence(f"{scenario.windows} windows of {scenario.name}", steps)
