"""Generate the sensor front end's arithmetic as small combinational modules, each with its reference function.

`sabinn check` looks these modules up in finished builds, so their names and ports must not change.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.network import Model, signed_range
from sabinn.papers.monitor import low_oxygen
from sabinn.papers.monitor.model import FeatureScale, feature_names, feature_scales
from sabinn.papers.recordings import sensor_front_end
from sabinn.papers.recordings.sensor_front_end import LeakyIntegrator, register_max
from sabinn.rtl import graph, verilog
from sabinn.rtl.core import header
from sabinn.rtl.graph import Net
from sabinn.util.templates import render

TEMPLATES = Path(__file__).parent / "templates"

_SAMPLE_MAX = 2**sensor_front_end.SPO2_BITS - 1


@dataclass(frozen=True)
class CombinationalRule:
    """A combinational module, and the Python function that it must equal."""

    module: str
    verilog: str
    input_maxima: Mapping[str, int]
    """The largest value of each input port. The smallest is 0."""
    reference: Callable[..., Mapping[str, Any]]
    """Takes an array for each input port, in order, and returns an array for each output port by name."""


def rules_for(model: Model) -> list[CombinationalRule]:
    """Return the rules that the model's inputs need."""
    features = feature_names(model)
    integrators = sensor_front_end.integrators_for(features)
    rules = [_sample_rule(model), _level_rule(model)]
    if "spo2_travel" in integrators:
        rules.append(_travel_rule(model))
    if sensor_front_end.needs_beats(features):
        rules.append(_beat_rule(model))
    rules += [_integrator_rule(model, name, integrator) for name, integrator in integrators.items()]
    rules += [_input_rule(model, number, scale) for number, scale in enumerate(feature_scales(model), 1)]
    return rules


def render_module(model: Model, module: str, summary: str, **values: Any) -> str:
    """Render the template of one Verilog module, with `summary` in its header comment."""
    return render(
        TEMPLATES / f"{module}.v.j2",
        header=header(model, summary),
        model=model,
        front_end=sensor_front_end,
        low_oxygen=low_oxygen,
        **values,
    )


def limitations_text() -> str:
    """Return the datasheet's paragraph on what the monitor cannot detect."""
    return render(TEMPLATES / "limitations.md.j2")


def _sample_rule(model: Model) -> CombinationalRule:
    def reference(sample: Any, previous: Any) -> dict[str, Any]:
        return {"credible_o": sensor_front_end.is_valid_sample(sample, previous)}

    module = "sabinn_sample_rule"
    text = render_module(model, module, "Rejects an SpO2 sample that is out of range or too far from the previous one.")
    return CombinationalRule(module, text, {"sample_i": _SAMPLE_MAX, "before_i": _SAMPLE_MAX}, reference)


def _level_rule(model: Model) -> CombinationalRule:
    def reference(sample: Any, level: Any) -> dict[str, Any]:
        is_low, is_normal = low_oxygen.classify_sample(sample, level)
        return {"low_o": is_low, "good_o": is_normal}

    module = "sabinn_level_rule"
    text = render_module(model, module, "Classifies an SpO2 sample as low, normal, or not a reading.")
    return CombinationalRule(module, text, {"sample_i": _SAMPLE_MAX, "level_i": _SAMPLE_MAX}, reference)


def _travel_rule(model: Model) -> CombinationalRule:
    def reference(sample: Any, previous: Any, rising: Any, path: Any) -> dict[str, Any]:
        next_rising, next_path = sensor_front_end.update_path(sample, previous, rising, path)
        return {"rising_o": next_rising, "path_o": next_path}

    module = "sabinn_travel_rule"
    text = render_module(model, module, "Adds a sample's step to the path length of SpO2 in this window.")
    maxima = {"sample_i": _SAMPLE_MAX, "before_i": _SAMPLE_MAX, "rising_i": 1, "path_i": register_max("spo2_path")}
    return CombinationalRule(module, text, maxima, reference)


def _beat_rule(model: Model) -> CombinationalRule:
    def reference(mean: Any, interval: Any) -> dict[str, Any]:
        regular, next_mean = sensor_front_end.update_rr_mean(mean, interval)
        return {"regular_o": regular, "mean_o": next_mean}

    module = "sabinn_beat_rule"
    text = render_module(model, module, "Classifies a beat as regular or not, and updates the running mean of R-R.")
    maxima = {"mean_i": register_max("rr_mean"), "interval_i": sensor_front_end.RR_TIMEOUT}
    return CombinationalRule(module, text, maxima, reference)


def _integrator_rule(model: Model, name: str, integrator: LeakyIntegrator) -> CombinationalRule:
    def reference(value: Any, statistic: Any) -> dict[str, Any]:
        return {"value_o": integrator.update(value, statistic)}

    value = Net("value_i", "input", 0, integrator.max_value)
    statistic = Net("source_i", "input", 0, register_max(integrator.statistic))
    decayed = graph.subtract("decayed", value, graph.shift_right("leak", value, integrator.leak_shift))
    # Interval arithmetic cannot see that the two operands are correlated.
    decayed.restrict(0, integrator.max_value - (integrator.max_value >> integrator.leak_shift))
    updated = graph.add("updated", decayed, graph.shift_left("increment", statistic, integrator.gain_shift))

    module = f"sabinn_{name}_rule"
    comment = header(model, f"Computes the next value of the leaky integrator {name}.")
    text = verilog.module(module, comment, [value, statistic], {"value_o": (updated, value.width)})
    return CombinationalRule(module, text, {net.name: net.high for net in (value, statistic)}, reference)


def _input_rule(model: Model, number: int, scale: FeatureScale) -> CombinationalRule:
    """Return the rule that sums a feature's terms, and quantises the sum to one of the network's inputs."""
    low, high = signed_range(model.input_bits)

    def reference(*registers: Any) -> dict[str, Any]:
        feature = sensor_front_end.feature_value(scale.feature, dict(zip(scale.registers, registers, strict=True)))
        return {"x_o": np.clip((feature - scale.offset) >> scale.shift, low, high)}

    inputs = [Net(f"{name}_i", "input", 0, register_max(name)) for name in scale.registers]
    total = graph.constant(-scale.offset)
    for net, term in zip(inputs, sensor_front_end.FEATURES[scale.feature].terms, strict=True):
        shifted = graph.shift_right(f"{term.register}_term", net, term.shift)
        combine = graph.add if term.sign > 0 else graph.subtract
        total = combine(f"{term.register}_sum", total, shifted)
    saturated = graph.clip("saturated", graph.shift_right("scaled", total, scale.shift), low, high)

    module = f"sabinn_x{number}_rule"
    comment = header(model, f"Quantises the feature {scale.feature} to input {number} of the network.")
    text = verilog.module(module, comment, inputs, {"x_o": (saturated, model.input_bits)})
    return CombinationalRule(module, text, {net.name: net.high for net in inputs}, reference)
