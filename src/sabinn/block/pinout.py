"""Describes a block to a target with few pins: its pinout, and the test sequences that exercise it.

The target derives its wrapper, its testbenches and the board's script from this one description.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from sabinn.asic.measure.power import Power

# The templates of a bare core's wrapper. Any block may include handshake.v.j2 from here.
TEMPLATES = Path(__file__).parent / "templates" / "pads"
_RESET_CYCLES = 3


@dataclass(frozen=True)
class Pad:
    """A signal of the pinout. `name` is its net in the wrapper, and `meaning` its description in the datasheet.

    A `steady` input has been stable for two cycles whenever it is read, so it is timed as a multicycle path.
    """

    name: str
    meaning: str
    width: int = 1
    steady: bool = False


class SequenceStep(NamedTuple):
    """One step of a test sequence. Inputs change at a falling clock edge; outputs are read before a rising one."""

    # The step's length or, with `until`, its timeout.
    cycles: int
    # The inputs' values, by name. Inputs that are not named are low.
    levels: Mapping[str, int] = {}
    # The outputs' expected values in the step's last cycle, by name.
    expected: Mapping[str, int] = {}
    # A one-bit output that ends the step as soon as it has its expected value.
    until: str | None = None
    in_reset: bool = False


@dataclass(frozen=True)
class TestSequence:
    """A test sequence, whose first step is a reset.

    `busy_cycles` estimates the cycles in which much of the block switches, and so the cost of simulating it.
    """

    name: str
    steps: Sequence[SequenceStep]
    busy_cycles: int = 0


# Simulates a test sequence on the layout. Returns the average power and the number of cycles taken.
PowerSimulation = Callable[[TestSequence], tuple[Power, int]]


@dataclass(frozen=True)
class Pinout:
    """A block's pinout, of at most 16 input bits, 16 output bits and 24 bits in all, with its tests."""

    inputs: Sequence[Pad]
    outputs: Sequence[Pad]
    # The test sequences for the RTL, for the gates, and for the board's self-test.
    rtl_sequences: Sequence[TestSequence]
    gate_sequences: Sequence[TestSequence]
    board_sequence: TestSequence
    # Lines that a user could type into the board's script, and the lines that it must then print.
    board_input: Sequence[str]
    board_output: Sequence[str]
    # Returns the power figures of report.json.
    measure_power: Callable[[PowerSimulation], dict[str, Any]]
    # The folder with the block's parts of the wrapper (logic.v.j2), of the datasheet (use.md.j2) and of the board's
    # script (own.py.j2), and the variables that those templates need.
    templates: Path
    values: Mapping[str, Any] = field(default_factory=dict)


# The two-phase handshake of handshake.v.j2.
REQUEST = Pad("request", "Toggle it to start a transfer. Low during a reset.")
ACKNOWLEDGE = Pad("acknowledge", "Equals `request` once the transfer is done.")


def reset(settle_cycles: int, **levels: int) -> SequenceStep:
    """Return the step that resets the block while the inputs have `levels`."""
    return SequenceStep(_RESET_CYCLES + settle_cycles, levels, in_reset=True)


def transfer(number: int, timeout_cycles: int, levels: Mapping[str, int], expected: Mapping[str, int]) -> SequenceStep:
    """Return the step that makes one handshake. `number` counts the transfers since the reset, from 1."""
    phase = number % 2
    return SequenceStep(
        timeout_cycles, {**levels, REQUEST.name: phase}, {**expected, ACKNOWLEDGE.name: phase}, ACKNOWLEDGE.name
    )
