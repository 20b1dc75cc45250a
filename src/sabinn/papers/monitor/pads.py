"""The monitor with its sensors and alarms on pads."""

from itertools import accumulate
from typing import Any

import numpy as np

from sabinn.block.pads import Measure, Pad, Pads, Step, Trial, reset
from sabinn.papers.monitor import ALARM_AFTER, hardware, power, stimuli
from sabinn.papers.monitor.low_oxygen import LowOxygen
from sabinn.papers.monitor.model import ALARM_AFTER_BITS, features_of
from sabinn.papers.monitor.rules import TEMPLATES, limits
from sabinn.papers.monitor.simulation import Session
from sabinn.papers.recordings import WINDOW_S
from sabinn.papers.recordings.front_end import SPO2_BITS, TICK_HZ, WINDOW_TICKS, Stimulus, needs_beats
from sabinn.rtl import Core

_EVENT_PADS, _KNOWN_WINDOWS = 3, 4
_INPUTS = (
    Pad("spo2", "SpO2 in per cent; steady for four cycles from the rise of `spo2_valid`.", SPO2_BITS, steady=True),
    Pad("spo2_valid", "Rises once a second."),
    Pad("beat", "Rises at each R wave; only for a model that uses the beats."),
    Pad("clear_events", "Sets `events` to 0."),
    Pad("quick", "For tests: a window takes few cycles. Low in use.", steady=True),
    Pad("alarm_after", f"Apnea windows in a row that raise the alarm; 0 means {ALARM_AFTER}.", ALARM_AFTER_BITS, True),
)
_OUTPUTS = (
    Pad("alarm", "The alarm, for apnea or low oxygen."),
    Pad("low_oxygen", "SpO2 has stayed low, in this window or the last."),
    Pad("apnea", "The last window had signal, and was apnea."),
    Pad("signal_lost", "The last window had too little signal, or none has ended yet."),
    Pad("window", "High for a cycle when the outputs are those of a new window."),
    Pad("events", "The low bits of how often the alarm rose.", _EVENT_PADS),
)


def _trial(core: Core, session: Session) -> Trial:
    """The session's levels, cut at each cycle in which a window or an alarm must show."""
    latency, due = hardware.latency_cycles(core), dict[int, dict[str, int]]()
    for tick in session.rises():
        due[(tick + 1) * session.divider + hardware.LOW_OXYGEN_CYCLES] = {"alarm": 1, "low_oxygen": 1}
    for number, out in enumerate(session.expected(core), 1):
        flags = {name: int(getattr(out, name)) for name in ("alarm", "low_oxygen", "apnea", "signal_lost")}
        due[number * WINDOW_TICKS * session.divider + latency] = flags | {
            "window": 1,
            "events": out.events % 2**_EVENT_PADS,
        }
    settings = {"quick": int(session.divider == hardware.fastest_divider(core))}
    settings["alarm_after"] = 0 if session.alarm_after == ALARM_AFTER else session.alarm_after
    runs, steps, start = list(session.levels(latency)), [reset(1, **settings)], 0
    for end, (_, beat, valid, clear, spo2) in zip(accumulate(run[0] for run in runs), runs, strict=True):
        levels = settings | {"beat": beat, "spo2_valid": valid, "clear_events": clear, "spo2": spo2}
        for stop in [*sorted(cycle for cycle in due if start < cycle < end), end]:
            steps.append(Step(stop - start, levels, due.get(stop, {})))
            start = stop
    return Trial(f"{session.windows} windows of {session.name}", steps)


def pads(core: Core, clock_mhz: float, low_oxygen: LowOxygen) -> Pads:
    def session(name: str, stimulus: Stimulus, **settings: Any) -> Session:
        return Session(name, stimulus, hardware.fastest_divider(core), low_oxygen=low_oxygen, **settings)

    def measure_power(measure: Measure) -> dict[str, Any]:
        first = power.first_window(core, clock_mhz, low_oxygen)
        return power.figures(measure(_trial(core, first))[0], first, clock_mhz)

    night, faults = stimuli.night_of(core.model), stimuli.made_up()
    has_beats = needs_beats(features_of(core.model))
    trials = [
        _trial(core, session(night.source, stimuli.of_night(night))),
        _trial(core, session(faults.source, stimuli.of_night(faults), alarm_after=1, clear_at=9 * WINDOW_TICKS + 99)),
    ]
    # The real night's first windows, and one at 70 %.
    real = stimuli.of_night(night, _KNOWN_WINDOWS - 1)
    fall = (real.windows * WINDOW_S + np.arange(WINDOW_S)) * TICK_HZ
    known = Stimulus(
        real.beat_ticks[: None if has_beats else 0],
        np.concatenate([real.sample_ticks, fall]),
        np.concatenate([real.samples, np.full(WINDOW_S, 70)]),
        real.windows + 1,
    )
    typed = np.resize([74.0, 75.0], WINDOW_S + 1)
    (shown,) = session("typed", Stimulus.of(np.zeros(0), typed, 1)).expected(core)
    printed = ", ".join(f"{name} {getattr(shown, name):d}" for name in ("apnea", "signal_lost", "alarm", "low_oxygen"))
    values = {
        "divider": hardware.divider(clock_mhz),
        "quick_divider": hardware.fastest_divider(core),
        "divider_bits": hardware.DIVIDER_BITS,
        "tick_hz": TICK_HZ,
        "usual_alarm_after": ALARM_AFTER,
        "run_bits": ALARM_AFTER_BITS,
        "event_pads": _EVENT_PADS,
        "has_beats": has_beats,
        "low": low_oxygen,
        "limits": limits(),
    }
    board = _trial(core, session(f"{night.source}, with a made-up fall", known))
    lines = [" ".join(f"{value:.0f}" for value in typed)]
    return Pads(_INPUTS, _OUTPUTS, trials, trials, board, lines, [printed], measure_power, TEMPLATES / "pads", values)
