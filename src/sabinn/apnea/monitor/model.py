"""What the whole chip puts out, bit for bit."""

import math
from dataclasses import dataclass

import numpy as np

from sabinn.apnea.signals import front_end
from sabinn.apnea.signals.front_end import Stimulus
from sabinn.network import Input, Model, ModelError, classify

ALARM_AFTER, ALARM_AFTER_BITS = 2, 4
EVENT_BITS = 8


@dataclass(frozen=True)
class Outputs:
    """The monitor's pins after one 30 s window."""

    apnea: bool
    signal_lost: bool
    alarm: bool
    events: int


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


def replay(
    model: Model, stimulus: Stimulus, alarm_after: int = ALARM_AFTER, clear_at: int | None = None
) -> list[Outputs]:
    """The outputs after each window since a reset. A window without signal neither raises the alarm nor ends it.

    `clear_at` is a tick in which the event counter is cleared.
    """
    measured = front_end.measure(stimulus)
    inputs = np.column_stack([measured.features[item.feature] - item.offset >> item.shift for item in scales(model)])
    outputs: list[Outputs] = []
    run, events, alarm = 0, 0, False
    for has_signal, positive in zip(measured.has_signal.tolist(), classify(model, inputs).tolist(), strict=True):
        if clear_at is not None and clear_at // front_end.WINDOW_TICKS == len(outputs):
            events = 0
        if has_signal:
            run = run + 1 if positive else 0
        was_raised, alarm = alarm, 0 < alarm_after <= run
        events = min(events + (alarm and not was_raised), 2**EVENT_BITS - 1)
        outputs.append(Outputs(bool(has_signal and positive), not has_signal, alarm, events))
    return outputs
