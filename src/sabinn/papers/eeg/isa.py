"""This module defines the instruction set of the detector's processor, and what its ALU does in one step.

The processor is an accumulator machine with one adder. Multiplication, division and square root take several steps.
A word is a 56-bit fixed-point number in two's complement, from -2 to just under 2. The register `q` holds the top 32
bits of a word: a multiplier, a quotient or a root.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

WORD_BITS = 56
FRACTION_BITS = WORD_BITS - 2
Q_BITS = 32
Q_FRACTION_BITS = Q_BITS - 2
# The position of q's least significant bit (LSB) in a word.
Q_LSB = WORD_BITS - Q_BITS

# Besides the registers, an instruction can read three operands that are not stored.
# ZERO is also the target of an instruction that stores nothing.
ZERO = "zero"
# Half the LSB of a band. Adding it makes a truncation round to nearest.
HALF_LSB = "half_lsb"
HALF_LSB_WORD = 1 << (FRACTION_BITS - 16)
# `q` shifted right by Q_SHIFT bits, so that the sum over a frame cannot overflow.
Q_SHIFTED = "q_shifted"
Q_SHIFT = 12

_SIGN_BIT = 1 << (WORD_BITS - 1)
_WORD_MASK = (1 << WORD_BITS) - 1


class Opcode(IntEnum):
    """The ALU's operations. Their order matters: those from DIVIDE on write their result to `q`."""

    WAIT = 0  # Stall until a sample arrives, then as LOAD.
    LOAD = 1  # acc = operand
    ADD = 2  # acc = acc + operand
    SUBTRACT = 3  # acc = acc - operand
    SCALE = 4  # acc = operand * the instruction's constant
    MULTIPLY = 5  # acc = operand * q
    DIVIDE = 6  # q = acc / operand
    SQRT = 7  # q = sqrt(2 * acc); the operand must be q


class Event(IntEnum):
    """What an instruction signals to the sequencer, besides its operation."""

    NONE = 0
    SAMPLE_DONE = 1  # Jump to address 0, unless this sample completes a frame.
    FEATURE = 2  # Output `q` as the next feature.
    RESULT = 3  # Output the class, which is the accumulator's sign.


@dataclass(frozen=True)
class Register:
    """A register keeps a slice of `bits` bits of a word. Its LSB is worth 2 ** -`fraction_bits`."""

    name: str
    bits: int
    fraction_bits: int

    @property
    def lsb(self) -> int:
        """The position of the register's LSB in a word."""
        return FRACTION_BITS - self.fraction_bits

    @property
    def msb(self) -> int:
        return self.lsb + self.bits - 1


@dataclass(frozen=True)
class Instruction:
    """A microinstruction, which takes `steps` steps.

    In the first step, the register `target` takes the accumulator as the previous instruction left it.
    `constant` is the multiplier of a SCALE, in the format of `q`.
    """

    opcode: Opcode
    operand: str
    steps: int = 1
    constant: int = 0
    target: str = ZERO
    event: Event = Event.NONE

    def digit_index(self, step: int) -> int:
        """Return the digit that `step` works on, where 0 is the most significant.

        Multiplication starts at the least significant digit; division and square root start at the most significant.
        """
        return step if self.opcode >= Opcode.DIVIDE else self.steps - 1 - step


def total_steps(instructions: Iterable[Instruction]) -> int:
    return sum(instruction.steps for instruction in instructions)


def alu_step(
    opcode: int, acc: Any, operand: Any, q: Any, constant: Any, digit_index: Any, keep_mask: Any
) -> tuple[Any, Any]:
    """Return the accumulator and `q` after one step. `keep_mask` is 0 in an instruction's first step, and -1 after it.

    This is the ALU's specification. It selects with masks and never branches on data, so that the same code runs on
    integers in the instruction-set simulator and on Z3 bit-vectors in the proof.
    """
    if opcode <= Opcode.LOAD:
        result = operand
    elif opcode == Opcode.ADD:
        result = acc + operand
    elif opcode == Opcode.SUBTRACT:
        result = acc - operand
    elif opcode <= Opcode.MULTIPLY:
        # Radix-4 Booth recoding: three overlapping bits of the multiplier give a digit from -2 to 2.
        multiplier = constant if opcode == Opcode.SCALE else q
        booth_bits = (multiplier << 1) >> (Q_FRACTION_BITS - 2 * digit_index)
        times_one = (booth_bits ^ (booth_bits >> 1)) & 1
        negate = (booth_bits >> 2) & 1
        times_two = ((booth_bits >> 1) ^ negate) & (times_one ^ 1)
        multiple = (operand & -times_one) | ((operand << 1) & -times_two)
        result = ((acc & keep_mask) >> 2) + (multiple ^ -negate) + negate
    else:
        # Restoring division or square root: the trial bit stays in `q` unless the remainder turns negative.
        trial_bit = (1 << Q_FRACTION_BITS) >> digit_index
        subtrahend = operand if opcode == Opcode.DIVIDE else (operand & keep_mask) | (trial_bit << (Q_LSB - 1))
        remainder = acc - subtrahend
        restore_mask = -((remainder >> (WORD_BITS - 1)) & 1)
        result = ((acc & restore_mask) | (remainder & ~restore_mask)) << 1
        q = (q & keep_mask) | (trial_bit & ~restore_mask)
    sign_extended = ((result & _WORD_MASK) ^ _SIGN_BIT) - _SIGN_BIT
    return sign_extended, q
