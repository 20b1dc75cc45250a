"""What the whole chip puts out, bit for bit."""

import math
from dataclasses import dataclass

import numpy as np

from sabinn.network import Input, Model, ModelError, classify
from sabinn.papers.monitor import ALARM_AFTER
from sabinn.papers.monitor.low_oxygen import LowOxygen
from sabinn.papers.recordings import front_end
from sabinn.papers.recordings.front_end import Stimulus

ALARM_AFTER_BITS, EVENT_BITS = 4, 8
LOW_OXYGEN = LowOxygen()


@dataclass(frozen=True)
class Outputs:
    """The monitor's pins after one 30 s window. `low_oxygen` tells of any time in it."""

    apnea: bool
    signal_lost: bool
    alarm: bool
    events: int
    low_oxygen: bool = False


@dataclass(frozen=True)
class Scale:
    """An input is (feature - offset) >> shift."""

    feature: str
    offset: int
    shift: int


def _scale(field: str, item: Input) -> Scale:
    measure = item.measure
    if measure is None or measure.feature not in front_end.FEATURES:
        raise ModelError(field, f"front_end needs a feature that the chip measures: {', '.join(front_end.FEATURES)}")
    if measure.unit != (unit := front_end.FEATURES[measure.feature][0]):
        raise ModelError(f"{field}.unit", f"is {measure.unit!r}; give offset and step in {unit!r}")
    if measure.offset % 1 or abs(measure.offset) > 2**15:
        raise ModelError(f"{field}.offset", f"is {measure.offset:g}; front_end needs a whole number within ±32768")
    if measure.step < 1 or math.log2(measure.step) % 1:
        raise ModelError(f"{field}.step", f"is {measure.step:g}; front_end needs 1, 2, 4 or another power of two")
    return Scale(measure.feature, int(measure.offset), int(math.log2(measure.step)))


def scales(model: Model) -> list[Scale]:
    """Raises ModelError for an input that the front end cannot give."""
    return [_scale(f"inputs[{index}].measure", item) for index, item in enumerate(model.inputs)]


def features_of(model: Model) -> list[str]:
    return [scale.feature for scale in scales(model)]


def replay(
    model: Model,
    stimulus: Stimulus,
    alarm_after: int = ALARM_AFTER,
    clear_at: int | None = None,
    low_oxygen: LowOxygen = LOW_OXYGEN,
) -> list[Outputs]:
    """The outputs after each window since a reset. A window without signal neither raises the alarm nor ends it.

    `clear_at` is a tick in which the event counter is cleared.
    """
    measured, low_from = front_end.measure(stimulus, features_of(model)), low_oxygen.first_ticks(stimulus)
    inputs = np.column_stack([measured.features[item.feature] - item.offset >> item.shift for item in scales(model)])
    outputs: list[Outputs] = []
    run, events, alarm = 0, 0, False
    answers = zip(measured.has_signal.tolist(), classify(model, inputs).tolist(), strict=True)
    for window, (has_signal, positive) in enumerate(answers):
        if has_signal:
            run = run + 1 if positive else 0
        was_raised, alarm = alarm, 0 < alarm_after <= run or window in low_from
        rose = alarm and not was_raised
        events = min(events + rose, 2**EVENT_BITS - 1)
        if clear_at is not None and clear_at // front_end.WINDOW_TICKS == window:
            events = int(rose and low_from.get(window, clear_at) >= clear_at)
        outputs.append(Outputs(bool(has_signal and positive), not has_signal, alarm, events, window in low_from))
    return outputs
