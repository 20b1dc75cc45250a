"""This module assembles microcode: it allocates registers, and merges each store into the next instruction."""

from dataclasses import dataclass, replace

from sabinn.papers.eeg.isa import (
    HALF_LSB,
    Q_BITS,
    Q_FRACTION_BITS,
    Q_SHIFTED,
    ZERO,
    Event,
    Instruction,
    Opcode,
    Register,
)


@dataclass(frozen=True)
class Microcode:
    """An assembled program and the registers that it uses, of which `q` is the first."""

    registers: tuple[Register, ...]
    instructions: tuple[Instruction, ...]
    # Comments for the ROM's listing, by the address that they precede.
    comments: dict[int, str]

    @property
    def operands(self) -> list[str]:
        """The names of all operands, in the order of their codes."""
        return [ZERO, HALF_LSB, Q_SHIFTED, *(register.name for register in self.registers)]

    @property
    def sample_routine(self) -> tuple[Instruction, ...]:
        """The instructions that run for every sample."""
        events = [instruction.event for instruction in self.instructions]
        return self.instructions[: events.index(Event.SAMPLE_DONE) + 1]

    @property
    def frame_routine(self) -> tuple[Instruction, ...]:
        """The instructions that follow the sample routine at the end of a frame."""
        return self.instructions[len(self.sample_routine) :]


class Assembler:
    """An assembler collects registers and instructions in program order. `finish` returns the microcode."""

    def __init__(self) -> None:
        self._registers = [Register("q", Q_BITS, Q_FRACTION_BITS)]
        self._instructions: list[Instruction] = []
        self._comments: dict[int, str] = {}
        self._pending_store = ZERO

    def allocate(self, name: str, bits: int, fraction_bits: int) -> str:
        """Add a register to the register file, and return its name."""
        self._registers.append(Register(name, bits, fraction_bits))
        return name

    def comment(self, text: str) -> None:
        self._comments[len(self._instructions)] = text

    def emit(self, opcode: Opcode, operand: str = ZERO, steps: int = 1, constant: int = 0) -> None:
        """Append an instruction. It also performs the pending store, unless it waits or reads the stored register."""
        reads_q = operand == Q_SHIFTED or opcode >= Opcode.MULTIPLY
        reads_pending_store = self._pending_store == operand or (self._pending_store == "q" and reads_q)
        if opcode == Opcode.WAIT or reads_pending_store:
            self._flush_store()
        self._instructions.append(Instruction(opcode, operand, steps, constant, self._pending_store))
        self._pending_store = ZERO

    def load(self, operand: str) -> None:
        self.emit(Opcode.LOAD, operand)

    def add(self, operand: str) -> None:
        self.emit(Opcode.ADD, operand)

    def scale(self, operand: str, factor: float, fraction_bits: int) -> None:
        """Load the operand times `factor`, which is rounded to at least `fraction_bits` bits after the point."""
        fraction_digits = (fraction_bits + 1) // 2
        constant = round(factor * 4**fraction_digits) << (Q_FRACTION_BITS - 2 * fraction_digits)
        self.emit(Opcode.SCALE, operand, fraction_digits + 1, constant)

    def store(self, target: str) -> None:
        """Store the accumulator in the register `target`. The next instruction performs the store."""
        self._flush_store()
        self._pending_store = target

    def signal(self, event: Event) -> None:
        """Append an instruction that raises `event` and leaves the accumulator unchanged."""
        self.add(ZERO)
        self._instructions[-1] = replace(self._instructions[-1], event=event)

    def finish(self) -> Microcode:
        self._flush_store()
        return Microcode(tuple(self._registers), tuple(self._instructions), self._comments)

    def _flush_store(self) -> None:
        """Perform the pending store, if any, in an instruction of its own."""
        if self._pending_store != ZERO:
            self.add(ZERO)
