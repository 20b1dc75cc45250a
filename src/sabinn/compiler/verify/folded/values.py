"""Which of the model's values each write stores, and the proof that it is made as the model says."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import z3

from sabinn.compiler.rtl.folded.encoding import encodings
from sabinn.compiler.rtl.ports import Ports
from sabinn.compiler.verify.circuit import FaultError, Signal
from sabinn.compiler.verify.folded.control import Array, Control
from sabinn.compiler.verify.folded.history import Store, next_state, require, wire
from sabinn.compiler.verify.folded.lemmas import Lemma
from sabinn.compiler.verify.folded.linear import linear
from sabinn.network import Model, Scale, signed_range
from sabinn.network.steps import Step


@dataclass(frozen=True)
class Numbering:
    """The model's values in one row: the inputs, then each step's outputs."""

    model: Model

    @cached_property
    def starts(self) -> Array:
        return np.cumsum([0, len(self.model.inputs), *(len(step.bounds[0]) for step in self.model.steps)])

    @cached_property
    def bounds(self) -> list[Array]:
        tensors = [self.model.input_bounds, *(step.bounds for step in self.model.steps)]
        return [np.concatenate(ends) for ends in zip(*tensors, strict=True)]

    @cached_property
    def lifts(self) -> Array:
        """What each value has added to it in a store. The proof shows that it has, so any numbers would be sound."""
        return np.repeat([encoding.lift for encoding in encodings(self.model)], np.diff(self.starts))

    def tensors(self, values: Array) -> Array:
        return np.searchsorted(self.starts, values, side="right") - 1

    def name(self, value: int) -> str:
        tensor = int(self.tensors(np.array(value)))
        place = value - self.starts[tensor]
        return f"value {place} of layer {self.model.steps[tensor - 1].number}" if tensor else f"input {place + 1}"

    def fit(self, values: Array, added: Array, width: int, signed: bool) -> None:
        least, greatest = signed_range(width) if signed else (0, 2**width - 1)
        if (wrong := (self.bounds[0][values] + added < least) | (self.bounds[1][values] + added > greatest)).any():
            raise FaultError(f"{self.name(values[wrong.argmax()])} does not fit the word that holds it")

    def of_channels(self, channels: Array) -> Array:
        """From the channel of each finished sum in turn, counted through all layers, which value it is."""
        counts = np.array([step.shape[2] for step in self.model.steps])
        firsts, order = np.cumsum([0, *counts]), np.argsort(channels, kind="stable")
        require(channels < firsts[-1], "a sum is finished for a channel that the model does not have")
        positions = np.empty_like(order)
        positions[order] = np.arange(len(order)) - np.searchsorted(channels[order], channels[order])
        steps = np.searchsorted(firsts, channels, side="right") - 1
        values: Array = self.starts[steps + 1] + positions * counts[steps] + channels - firsts[steps]
        require(values < self.starts[steps + 2], "a layer gives more values than the model's")
        return values


def check_scaling(control: Control, numbering: Numbering, values: Array) -> None:
    """`control` is in the cycles that finish `values`. A total is its sum plus half of its range."""
    total, scaled, tensors = wire(control, "total"), wire(control, "scaled"), numbering.tensors(values)
    half = 1 << len(total) - 1
    for side in (0, 1):
        form = linear(control.at(np.arange(control.count), sign=(total[-1:], 1 - side)), scaled, {"total": total})
        exact = form.uses_only("total") & (form.factors.get(("total", True), 0) == 0)
        offsets = form.constant.astype(object) + form.of("total").astype(object) * half
        for tensor, step in enumerate(numbering.model.steps, 1):
            own, count, modulus = tensors == tensor, step.shape[2], 1 << len(scaled)
            scale = (step.scales or [Scale((1,) * count, (0,) * count)])[-side]
            channels = (values[own] - numbering.starts[tensor]) % count
            for found, wanted in ((form.of("total"), scale.multiplier), (offsets, scale.offset)):
                equal = (found[own].astype(object) - np.array(wanted, object)[channels]) % modulus == 0
                require(exact[own] & equal, f"layer {step.number} is not scaled as the model says")
            sums = [int(step.sum_bounds[0].min()), int(step.sum_bounds[1].max())]
            for ends, signal in ((sums, total), (step.scaled_range, scaled)):
                least, greatest = signed_range(len(signal))
                require(least <= ends[0] and ends[1] <= greatest, f"a sum of layer {step.number} may overflow")


def _if_in_range(step: Step, scaled: Any, claim: Any) -> Any:
    low, high = step.scaled_range
    return z3.Implies(z3.And(scaled >= low, scaled <= high), claim)


def check_results(control: Control, numbering: Numbering, values: Array, data: Signal) -> None:
    """`control` is in the cycles in which `data` must be `values`, lifted, modulo its width."""
    lemma, steps = Lemma(control, [data], {"scaled": wire(control, "scaled")}), numbering.model.steps

    def claim(key: list[int], stored: Any, scaled: Any) -> Any:
        step = steps[key[0] - 1]
        return _if_in_range(step, scaled, (stored - key[1] - lemma.activation(step, scaled)) & mask == 0)

    keys, mask = np.column_stack([numbering.tensors(values), numbering.lifts[values]]), (1 << len(data)) - 1
    if (cycle := lemma.first_failure(keys, claim)) is not None:
        raise FaultError(f"{numbering.name(values[cycle])} is not shifted, clipped or looked up as the model says")


def check_loads(
    control: Control, numbering: Numbering, values: Array, lifts: Array, data: Signal, port: Signal
) -> None:
    """`control` is in the cycles in which `data` must be the inputs `values`, clamped, plus `lifts`."""
    lemma = Lemma(control, [data], {"offered": port})

    def claim(limits: list[int], stored: Any, offered: Any) -> Any:
        clamped = lemma.where(offered < limits[0], limits[0], lemma.where(offered > limits[1], limits[1], offered))
        return (stored - limits[2] - clamped) & (1 << len(data)) - 1 == 0

    keys = np.column_stack([*(ends[values] for ends in numbering.bounds), lifts])
    if (cycle := lemma.first_failure(keys, claim)) is not None:
        raise FaultError(f"{numbering.name(values[cycle])} is not clamped as the model says")


def check_class(control: Control, ports: Ports, scoring: Store, places: Array) -> None:
    """`scoring` is the class's register, written with the last layer's values at `places`."""
    model, last, at_scores = ports.model, ports.model.steps[-1], control.at(scoring.cycles)
    require(np.array_equal(places, np.arange(model.output_count)), "the last layer's values are not weighed in turn")
    words = {"scaled": wire(control, "scaled"), "leader": wire(control, "class_q")}
    fault, bits = "the class is not chosen as the model says", len(scoring.data)
    if model.output.kind == "sign":
        lemma = Lemma(at_scores, [scoring.data], words)

        def claim(_: list[int], chosen: Any, scaled: Any, leader: Any) -> Any:
            return _if_in_range(last, scaled, chosen == lemma.where(lemma.activation(last, scaled) >= 0, 1, 0))

        require(lemma.first_failure(places[:, None], claim) is None, fault)
        return
    words["best"] = wire(control, "best_q")
    require(np.array_equal(Store.of_register(control, words["best"]).cycles, scoring.cycles), fault)
    lemma = Lemma(at_scores, [scoring.data, next_state(control, words["best"])], words)

    def keeps_best(key: list[int], chosen: Any, kept: Any, scaled: Any, leader: Any, best: Any) -> Any:
        score = lemma.activation(last, scaled)
        leads = key[0] == 0 or score > best
        right_class = chosen == lemma.where(leads, key[0], leader & (1 << bits) - 1)
        right_best = lemma.signed(kept, len(words["best"])) == lemma.where(leads, score, best)
        return _if_in_range(last, scaled, z3.And(right_class, right_best))

    require(lemma.first_failure(places[:, None], keeps_best) is None, fault)
