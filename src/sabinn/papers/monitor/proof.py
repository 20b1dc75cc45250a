"""Prove the sensor front end's combinational rules by exhaustive bit-parallel simulation of their gates."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sabinn.network import Model
from sabinn.papers.monitor.rules import CombinationalRule, rules_for
from sabinn.util.checks import Check
from sabinn.verification import sweep
from sabinn.verification.circuit import Bit, FaultError, read_circuit


def check_rules(model: Model, sources: Sequence[Path], folder: Path) -> Check:
    """Check that each rule module in the Verilog `sources` equals its reference function for every input."""
    rules = rules_for(model)
    for rule in rules:
        try:
            counterexample = _find_counterexample(rule, sources, folder)
        except FaultError as error:
            return Check("fail", str(error))
        if counterexample:
            return Check("fail", counterexample)
    count = sum(math.prod(_input_sizes(rule)) for rule in rules)
    method = f"sweep of all {count:,} inputs of the front end's {len(rules)} arithmetic rules"
    return Check("pass", f"{method} (its counters and sequencing are simulated, not proved)")


def _input_sizes(rule: CombinationalRule) -> list[int]:
    return [maximum + 1 for maximum in rule.input_maxima.values()]


def _find_counterexample(rule: CombinationalRule, sources: Sequence[Path], folder: Path) -> str | None:
    netlist = read_circuit(rule.module, sources, "gates", folder)
    # A row for each input port, and a column for each combination of their values.
    vectors = np.indices(_input_sizes(rule)).reshape(len(rule.input_maxima), -1)
    vector_count = vectors.shape[1]
    zeros = np.packbits(np.zeros(vector_count, np.uint8))
    values: dict[Bit, sweep.Lanes] = {"0": zeros, "1": ~zeros}
    for port, port_values in zip(rule.input_maxima, vectors, strict=True):
        for position, bit in enumerate(netlist.ports[port]):
            values[bit] = np.packbits((port_values >> position) & 1)
    sweep.evaluate_gates(netlist, values)
    for port, expected in rule.reference(*vectors).items():
        for position, bit in enumerate(netlist.ports[port]):
            wrong = np.unpackbits(values[bit], count=vector_count) != ((expected >> position) & 1)
            if wrong.any():
                return f"{rule.module} gives a wrong {port} for the inputs {vectors[:, wrong.argmax()].tolist()}"
    return None
