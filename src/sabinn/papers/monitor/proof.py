"""Sweep every input of each of the front end's rules through its gates."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sabinn.network import Model
from sabinn.papers.monitor.rules import Rule, rules_of
from sabinn.util.checks import Check
from sabinn.verification import sweep
from sabinn.verification.circuit import Bit, FaultError, read_circuit


def _grid(rule: Rule) -> np.typing.NDArray[np.int64]:
    return np.indices([most + 1 for most in rule.inputs.values()]).reshape(len(rule.inputs), -1)


def _find_fault(rule: Rule, sources: Sequence[Path], folder: Path) -> str | None:
    circuit, grid = read_circuit(rule.module, sources, "gates", folder), _grid(rule)
    low = np.packbits(np.zeros(grid.shape[1], np.uint8))
    values: dict[Bit, sweep.Lanes] = {"0": low, "1": ~low}
    for port, column in zip(rule.inputs, grid, strict=True):
        values |= {bit: np.packbits(column >> place & 1) for place, bit in enumerate(circuit.ports[port])}
    sweep.settle(circuit, values)
    for port, expected in rule.expected(*grid).items():
        for place, bit in enumerate(circuit.ports[port]):
            wrong = np.unpackbits(values[bit], count=grid.shape[1]) != expected >> place & 1
            if wrong.any():
                return f"{rule.module} gives a wrong {port} for the inputs {grid[:, wrong.argmax()].tolist()}"
    return None


def check_rules(model: Model, sources: Sequence[Path], folder: Path) -> Check:
    rules = rules_of(model)
    for rule in rules:
        try:
            fault = _find_fault(rule, sources, folder)
        except FaultError as error:
            fault = str(error)
        if fault:
            return Check("fail", fault)
    count = sum(_grid(rule).shape[1] for rule in rules)
    swept = f"sweep of all {count:,} inputs of the front end's {len(rules)} arithmetic rules"
    return Check("pass", f"{swept} (its counters and sequencing are simulated, not proved)")
