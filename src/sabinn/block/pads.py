"""A block on a few pads: its pin table, and the trials from which a target makes tests and a board's script."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from sabinn.asic.measure.power import Power


@dataclass(frozen=True)
class Pad:
    """`name` is a net of the logic. An input that is `steady` has stood for two cycles whenever it is read."""

    name: str
    meaning: str
    width: int = 1
    steady: bool = False


class Step(NamedTuple):
    """The inputs hold `levels` for `cycles`, or until the output `until` is as wanted. All of `wanted` must then show.

    Inputs that are not named are low. They change at a falling edge, and outputs are read before a rising one.
    """

    cycles: int
    levels: Mapping[str, int] = {}
    wanted: Mapping[str, int] = {}
    until: str | None = None
    in_reset: bool = False


@dataclass(frozen=True)
class Trial:
    """It starts with a reset. `busy_cycles` are about those in which much of the block switches."""

    name: str
    steps: Sequence[Step]
    busy_cycles: int = 0


# Runs a trial on the layout, and gives its power and how many cycles it took.
Measure = Callable[[Trial], tuple[Power, int]]


@dataclass(frozen=True)
class Pads:
    """At most 16 inputs, 16 outputs and 24 in all.

    `trials` judge the RTL, `gate_trials` the layout, and `known` goes to a board. Given the lines `typed`, the board's
    script prints `printed`. The folder `templates` holds logic.v.j2, use.md.j2 and own.py.j2, which also get `values`.
    """

    inputs: Sequence[Pad]
    outputs: Sequence[Pad]
    trials: Sequence[Trial]
    gate_trials: Sequence[Trial]
    known: Trial
    typed: Sequence[str]
    printed: Sequence[str]
    measure_power: Callable[[Measure], dict[str, Any]]
    templates: Path
    values: Mapping[str, Any] = field(default_factory=dict)


REQUEST = Pad("request", "Change it to start a transfer. Low during a reset.")
ACKNOWLEDGE = Pad("acknowledge", "Equals `request` once the transfer is done.")


def reset(settle_cycles: int, **levels: int) -> Step:
    return Step(3 + settle_cycles, levels, in_reset=True)


def transfer(number: int, patience: int, levels: Mapping[str, int], wanted: Mapping[str, int]) -> Step:
    """The handshake's transfer of this number since the reset, from 1."""
    turn = number % 2
    return Step(patience, {**levels, REQUEST.name: turn}, {**wanted, ACKNOWLEDGE.name: turn}, ACKNOWLEDGE.name)
