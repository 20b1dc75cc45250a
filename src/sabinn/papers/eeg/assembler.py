"""Instructions and registers, gathered as a program is written."""

from dataclasses import dataclass, field, replace

from sabinn.papers.eeg.machine import Q_BITS, Q_FRACTION_BITS, Event, Instruction, Op, Register

# The operand `small` is `q` over 2 ** 12, which leaves room for a frame's sum. `half` is half a band's step.
SMALL_SHIFT, HALF_FRACTION = 12, 16
FIXED_OPERANDS = ("zero", "half", "small")


@dataclass
class Program:
    registers: list[Register] = field(default_factory=lambda: [Register("q", Q_BITS, Q_FRACTION_BITS)])
    instructions: list[Instruction] = field(default_factory=list)
    # What the instructions from each address on are for.
    titles: dict[int, str] = field(default_factory=dict)
    _unstored: str = "zero"

    @property
    def operands(self) -> list[str]:
        """In the order of their codes."""
        return [*FIXED_OPERANDS, *(register.name for register in self.registers)]

    @property
    def stretches(self) -> tuple[list[Instruction], list[Instruction]]:
        """What runs for every sample, and what follows it at the end of a frame."""
        end = 1 + [item.event for item in self.instructions].index(Event.SAMPLE_DONE)
        return self.instructions[:end], self.instructions[end:]

    def register(self, name: str, bits: int, fraction: int) -> str:
        self.registers.append(Register(name, bits, fraction))
        return name

    def title(self, text: str) -> None:
        self.titles[len(self.instructions)] = text

    def do(self, op: Op, operand: str = "zero", steps: int = 1, constant: int = 0) -> None:
        """A store rides on the next instruction, unless that one waits, or needs the stored value."""
        uses_q = operand == "small" or op >= Op.MULTIPLY
        needed = op == Op.TAKE or self._unstored == operand or (self._unstored == "q" and uses_q)
        if self._unstored != "zero" and needed:
            self.do(Op.ADD)
        self.instructions.append(Instruction(op, operand, steps, constant, self._unstored))
        self._unstored = "zero"

    def add(self, *operands: str) -> None:
        for operand in operands:
            self.do(Op.ADD, operand)

    def scale(self, operand: str, factor: float, fraction: int) -> None:
        """The operand times `factor`, which is rounded to at least `fraction` bits after the point."""
        digits = (fraction + 1) // 2
        self.do(Op.SCALE, operand, digits + 1, round(factor * 4**digits) << Q_FRACTION_BITS - 2 * digits)

    def store(self, target: str) -> None:
        if self._unstored != "zero":
            self.do(Op.ADD)
        self._unstored = target

    def signal(self, event: Event) -> None:
        self.do(Op.ADD)
        self.instructions[-1] = replace(self.instructions[-1], event=event)
