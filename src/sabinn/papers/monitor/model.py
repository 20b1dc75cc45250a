"""The bit-exact reference model of the whole monitor, from sensor signals to output pins."""

import math
from dataclasses import dataclass

import numpy as np

from sabinn.network import Input, Model, ModelError, classify
from sabinn.papers.monitor import ALARM_AFTER
from sabinn.papers.monitor.low_oxygen import DEFAULT_LOW_OXYGEN, LowOxygenAlarm
from sabinn.papers.recordings.sensor_front_end import FEATURES, WINDOW_TICKS, Stimulus, compute_features

ALARM_AFTER_BITS = 4
EVENT_BITS = 8
_MAX_EVENTS = 2**EVENT_BITS - 1
_MAX_OFFSET = 2**15


@dataclass(frozen=True)
class Outputs:
    """The monitor's output pins after one 30 s window."""

    apnea: bool
    signal_lost: bool
    alarm: bool
    events: int
    """How often the alarm has risen."""
    low_oxygen: bool = False
    """Whether oxygen was low at any time in the window."""


@dataclass(frozen=True)
class FeatureScale:
    """An input quantiser in the form that the chip implements: (feature - offset) >> shift."""

    feature: str
    offset: int
    shift: int

    @property
    def registers(self) -> list[str]:
        """The front-end registers from which the feature is computed."""
        return [term.register for term in FEATURES[self.feature].terms]


def feature_scales(model: Model) -> list[FeatureScale]:
    """Return the scaling of each input. Raises ModelError for an input that the sensor front end cannot supply."""
    return [_feature_scale(f"inputs[{index}].measure", item) for index, item in enumerate(model.inputs)]


def feature_names(model: Model) -> list[str]:
    """Return the feature behind each input of the model."""
    return [scale.feature for scale in feature_scales(model)]


def _feature_scale(field: str, model_input: Input) -> FeatureScale:
    quantiser = model_input.quantiser
    if quantiser is None or quantiser.feature not in FEATURES:
        raise ModelError(field, f"front_end needs a feature that the chip measures: {', '.join(FEATURES)}")
    unit = FEATURES[quantiser.feature].unit
    if quantiser.unit != unit:
        raise ModelError(f"{field}.unit", f"is {quantiser.unit!r}; give offset and step in {unit!r}")
    if quantiser.offset % 1 or abs(quantiser.offset) > _MAX_OFFSET:
        remedy = f"front_end needs a whole number within ±{_MAX_OFFSET}"
        raise ModelError(f"{field}.offset", f"is {quantiser.offset:g}; {remedy}")
    if quantiser.step < 1 or math.log2(quantiser.step) % 1:
        raise ModelError(f"{field}.step", f"is {quantiser.step:g}; front_end needs 1, 2, 4 or another power of two")
    return FeatureScale(quantiser.feature, int(quantiser.offset), int(math.log2(quantiser.step)))


def replay(
    model: Model,
    stimulus: Stimulus,
    alarm_after: int = ALARM_AFTER,
    clear_at: int | None = None,
    low_oxygen: LowOxygenAlarm = DEFAULT_LOW_OXYGEN,
) -> list[Outputs]:
    """Return the outputs after each window, starting from reset.

    `alarm_after` consecutive apnea windows raise the alarm; a window without signal neither extends nor ends such a
    run. `clear_at` is a tick in which the event counter is cleared.
    """
    computed = compute_features(stimulus, feature_names(model))
    codes = [(computed.features[scale.feature] - scale.offset) >> scale.shift for scale in feature_scales(model)]
    predictions = classify(model, np.column_stack(codes)).tolist()
    first_low_ticks = low_oxygen.first_low_ticks(stimulus)

    outputs = []
    apnea_run = 0
    events = 0
    alarm = False
    for window, has_signal in enumerate(computed.has_signal.tolist()):
        apnea = bool(has_signal and predictions[window])
        if has_signal:
            apnea_run = apnea_run + 1 if apnea else 0
        is_low = window in first_low_ticks
        was_alarm = alarm
        alarm = is_low or 0 < alarm_after <= apnea_run
        counts_as_event = alarm and not was_alarm
        if clear_at is not None and clear_at // WINDOW_TICKS == window:
            events = 0
            # An apnea alarm rises at the end of the window, but a low-oxygen alarm may have risen before the clear.
            if is_low and first_low_ticks[window] < clear_at:
                counts_as_event = False
        if counts_as_event:
            events = min(events + 1, _MAX_EVENTS)
        outputs.append(Outputs(apnea, not has_signal, alarm, events, is_low))
    return outputs
