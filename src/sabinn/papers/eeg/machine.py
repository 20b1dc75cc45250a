"""The machine: one accumulator and one adder, which multiplies, divides and takes roots in steps.

Words are two's complement, from -2 to just under 2. The register `q` holds a word's top 32 bits: a multiplier, a
quotient or a root.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

WORD_BITS, Q_BITS = 56, 32
FRACTION_BITS, Q_FRACTION_BITS = WORD_BITS - 2, Q_BITS - 2
Q_LOW = WORD_BITS - Q_BITS
_SIGN, _MASK = 1 << WORD_BITS - 1, (1 << WORD_BITS) - 1


class Op(IntEnum):
    """TAKE waits for a sample. SCALE multiplies by the instruction's constant, and MULTIPLY by `q`."""

    TAKE, LOAD, ADD, SUBTRACT, SCALE, MULTIPLY, DIVIDE, ROOT = range(8)


class Event(IntEnum):
    """What an instruction also does. After SAMPLE_DONE the program starts again, unless the frame is whole."""

    NONE, SAMPLE_DONE, FEATURE, ANSWER = range(4)


@dataclass(frozen=True)
class Register:
    """It keeps `bits` bits of a word, the lowest of which is worth 2 ** -`fraction`."""

    name: str
    bits: int
    fraction: int

    @property
    def low(self) -> int:
        return FRACTION_BITS - self.fraction


@dataclass(frozen=True)
class Instruction:
    """In its first step, `target` takes the accumulator as the last instruction left it."""

    op: Op
    operand: str
    steps: int = 1
    constant: int = 0
    target: str = "zero"
    event: Event = Event.NONE

    def place(self, step: int) -> int:
        """Products take their digits from the lowest up; quotients and roots come from the highest down."""
        return step if self.op >= Op.DIVIDE else self.steps - 1 - step


def execute(op: int, acc: Any, operand: Any, q: Any, constant: Any, place: Any, kept: Any) -> tuple[Any, Any]:
    """The accumulator and `q` after one step. `kept` is 0 in an instruction's first step, and -1 after it.

    No branch depends on data, so the same lines run on integers and, in the proof, on formulas.
    """
    if op <= Op.LOAD:
        total = operand
    elif op == Op.ADD:
        total = acc + operand
    elif op == Op.SUBTRACT:
        total = acc - operand
    elif op <= Op.MULTIPLY:
        # Booth's digits, from -2 to 2, take two bits of the multiplier a step.
        digit = ((constant if op == Op.SCALE else q) << 1) >> (Q_FRACTION_BITS - 2 * place)
        once, negative = (digit ^ digit >> 1) & 1, digit >> 2 & 1
        twice = (digit >> 1 ^ negative) & (once ^ 1)
        total = ((acc & kept) >> 2) + (((operand & -once) | (operand << 1 & -twice)) ^ -negative) + negative
    else:
        bit = (1 << Q_FRACTION_BITS) >> place
        rest = acc - (operand if op == Op.DIVIDE else (operand & kept) | bit << Q_LOW - 1)
        short = -(rest >> WORD_BITS - 1 & 1)
        total, q = ((acc & short) | (rest & ~short)) << 1, (q & kept) | (bit & ~short)
    return ((total & _MASK) ^ _SIGN) - _SIGN, q
