"""The front end's arithmetic, as small combinational modules, each with the function that it must equal."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.network import Model, signed_range
from sabinn.papers.monitor import low_oxygen
from sabinn.papers.monitor.model import Scale, features_of, scales
from sabinn.papers.recordings import front_end
from sabinn.rtl import graph, verilog
from sabinn.rtl.core import header
from sabinn.rtl.graph import Net
from sabinn.util.templates import render

TEMPLATES = Path(__file__).parent / "templates"


@dataclass(frozen=True)
class Rule:
    """`inputs` gives each port's greatest value; `expected` takes them in that order, and gives each output port."""

    module: str
    text: str
    inputs: Mapping[str, int]
    expected: Callable[..., Mapping[str, Any]]


def greatest(register: str) -> int:
    return front_end.MEMORIES[register].most if register in front_end.MEMORIES else front_end.GREATEST[register]


def registers_of(scale: Scale) -> list[str]:
    return [register for _, register, _ in front_end.FEATURES[scale.feature][1]]


def limits() -> str:
    """For a datasheet: what the monitor cannot detect."""
    return render(TEMPLATES / "limits.md.j2")


def fill(model: Model, module: str, purpose: str, **values: Any) -> str:
    constants = {"front_end": front_end, "low_oxygen": low_oxygen}
    return render(TEMPLATES / f"{module}.v.j2", header=header(model, purpose), model=model, **constants, **values)


def _sample_rule(model: Model) -> Rule:
    text = fill(model, "sabinn_sample_rule", "Tells a credible SpO2 sample from an artefact.")
    ports = dict.fromkeys(("sample_i", "before_i"), 2**front_end.SPO2_BITS - 1)
    return Rule("sabinn_sample_rule", text, ports, lambda *samples: {"credible_o": front_end.is_credible(*samples)})


def _level_rule(model: Model) -> Rule:
    def expected(sample: Any, level: Any) -> dict[str, Any]:
        return dict(zip(("low_o", "good_o"), low_oxygen.judge_sample(sample, level), strict=True))

    text = fill(model, "sabinn_level_rule", "Tells a low SpO2 sample from a good one, and both from no reading.")
    return Rule("sabinn_level_rule", text, dict.fromkeys(("sample_i", "level_i"), 2**front_end.SPO2_BITS - 1), expected)


def _travel_rule(model: Model) -> Rule:
    def expected(*values: Any) -> dict[str, Any]:
        return dict(zip(("rising_o", "path_o"), front_end.travel(*values), strict=True))

    text = fill(model, "sabinn_travel_rule", "Adds a sample's step to the path of SpO2 in this window.")
    ports = dict.fromkeys(("sample_i", "before_i"), 2**front_end.SPO2_BITS - 1)
    return Rule("sabinn_travel_rule", text, ports | {"rising_i": 1, "path_i": greatest("spo2_path")}, expected)


def _beat_rule(model: Model) -> Rule:
    def expected(mean: Any, interval: Any) -> dict[str, Any]:
        return dict(zip(("regular_o", "mean_o"), front_end.judge_beat(mean, interval), strict=True))

    text = fill(model, "sabinn_beat_rule", "Tells a regular beat from an ectopic or false one, and moves the mean.")
    return Rule("sabinn_beat_rule", text, {"mean_i": greatest("rr_mean"), "interval_i": front_end.RR_TIMEOUT}, expected)


def _memory_rule(model: Model, name: str, memory: front_end.Memory) -> Rule:
    ports = {"value_i": memory.most, "source_i": greatest(memory.source)}
    value, source = (Net(port, "input", 0, most) for port, most in ports.items())
    kept = graph.subtract("kept", value, graph.shift_right("leaked", value, memory.leak))
    kept.restrict(0, memory.most - (memory.most >> memory.leak))
    total = graph.add("total", kept, graph.shift_left("gained", source, memory.gain))
    module, purpose = f"sabinn_{name}_rule", f"The memory {name} after a window with signal."
    text = verilog.module(module, header(model, purpose), [value, source], {"value_o": (total, value.width)})
    return Rule(module, text, ports, lambda *values: {"value_o": memory.after(*values)})


def _input_rule(model: Model, number: int, scale: Scale) -> Rule:
    names, limits = registers_of(scale), signed_range(model.input_bits)
    nets = [Net(f"{name}_i", "input", 0, greatest(name)) for name in names]
    total = graph.constant(-scale.offset)
    for net, (sign, name, shift) in zip(nets, front_end.FEATURES[scale.feature][1], strict=True):
        term = graph.shift_right(f"{name}_term", net, shift)
        total = (graph.add if sign > 0 else graph.subtract)(f"with_{name}", total, term)
    fitted = graph.clip("fitted", graph.shift_right("scaled", total, scale.shift), *limits)

    def expected(*values: Any) -> dict[str, Any]:
        measured = front_end.feature(scale.feature, dict(zip(names, values, strict=True)))
        return {"x_o": np.clip(measured - scale.offset >> scale.shift, *limits)}

    module, purpose = f"sabinn_x{number}_rule", f"Input {number} of the network, from the feature {scale.feature}."
    text = verilog.module(module, header(model, purpose), nets, {"x_o": (fitted, model.input_bits)})
    return Rule(module, text, {net.name: net.high for net in nets}, expected)


def rules_of(model: Model) -> list[Rule]:
    """Only those that the model's inputs need are built."""
    memories = front_end.memories_for(features_of(model))
    return [
        _sample_rule(model),
        _level_rule(model),
        *([_travel_rule(model)] if "spo2_travel" in memories else []),
        *([_beat_rule(model)] if front_end.needs_beats(features_of(model)) else []),
        *(_memory_rule(model, name, memory) for name, memory in memories.items()),
        *(_input_rule(model, number, scale) for number, scale in enumerate(scales(model), 1)),
    ]
