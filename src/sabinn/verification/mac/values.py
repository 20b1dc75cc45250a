"""The proof that what is stored is clamped, activated or compared as the model says."""

from typing import Any

import numpy as np
import z3

from sabinn.rtl.ports import Ports
from sabinn.verification.circuit import FaultError, Signal
from sabinn.verification.mac.control import Array, Control
from sabinn.verification.mac.history import Store, next_state, require, wire
from sabinn.verification.mac.lemmas import Lemma
from sabinn.verification.mac.numbering import Numbering
from sabinn.verification.mac.scaling import Scaled


def check_results(control: Control, numbering: Numbering, steps: list[Scaled], values: Array, data: Signal) -> None:
    """`control` is in the cycles in which `data` must be `values`, lifted, modulo its width."""
    lemma = Lemma(control, [data], {"scaled": wire(control, "scaled")})

    def claim(key: list[int], stored: Any, scaled: Any) -> Any:
        step = steps[key[0] - 1]
        return step.if_in_range(scaled, (stored - key[1] - step.activation(lemma, scaled)) & mask == 0)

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


def check_class(control: Control, ports: Ports, last: Scaled, scoring: Store, places: Array) -> None:
    """`scoring` is the class's register, written with the last layer's values at `places`."""
    model, at_scores = ports.model, control.at(scoring.cycles)
    require(np.array_equal(places, np.arange(model.output_count)), "the last layer's values are not weighed in turn")
    words = {"scaled": wire(control, "scaled"), "leader": wire(control, "class_q")}
    fault, bits = "the class is not chosen as the model says", len(scoring.data)
    if model.output.kind == "sign":
        lemma = Lemma(at_scores, [scoring.data], words)

        def claim(_: list[int], chosen: Any, scaled: Any, leader: Any) -> Any:
            return last.if_in_range(scaled, chosen == lemma.where(last.activation(lemma, scaled) >= 0, 1, 0))

        require(lemma.first_failure(places[:, None], claim) is None, fault)
        return
    words["best"] = wire(control, "best_q")
    require(np.array_equal(Store.of_register(control, words["best"]).cycles, scoring.cycles), fault)
    lemma = Lemma(at_scores, [scoring.data, next_state(control, words["best"])], words)

    def keeps_best(key: list[int], chosen: Any, kept: Any, scaled: Any, leader: Any, best: Any) -> Any:
        score = last.activation(lemma, scaled)
        leads = key[0] == 0 or score > best
        right_class = chosen == lemma.where(leads, key[0], leader & (1 << bits) - 1)
        right_best = lemma.signed(kept, len(words["best"])) == lemma.where(leads, score, best)
        return last.if_in_range(scaled, z3.And(right_class, right_best))

    require(lemma.first_failure(places[:, None], keeps_best) is None, fault)
