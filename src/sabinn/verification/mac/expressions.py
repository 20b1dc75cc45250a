"""Define what each word-level Yosys cell computes, as the text of a Python expression.

The same text is evaluated on integers (to run the sequencer), on NumPy arrays (for all cycles at once) and on Z3 terms
(in lemmas), so the three cannot disagree. Whoever evaluates it supplies two functions: `where(test, a, b)`, and
`rom(name, address)`. All values are unsigned.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from sabinn.verification.circuit import Bit, FaultError, Signal, YosysCell

# A word is the output of a cell, or a group of bits that the proof has named.
Word = YosysCell | str
# A bit's word, and its position in that word.
Origin = tuple[Word, int]
# Gives the text of a signal's unsigned value.
SignalText = Callable[[Signal], str]

_BINARY_OPERATORS = {"$add": "+", "$sub": "-", "$mul": "*", "$and": "&", "$or": "|", "$xor": "^"}
_UNARY_OPERATORS = {"$pos": "", "$neg": "-", "$not": "~"}
_COMPARISONS = {"$eq": "==", "$ne": "!=", "$lt": "<", "$le": "<=", "$gt": ">", "$ge": ">="}


class _Slice(NamedTuple):
    """`length` bits of `word` from bit `first` up, which stand in a signal from bit `position` up."""

    word: Word
    first: int
    length: int
    position: int


def _slices(signal: Signal, origin: Callable[[Bit], Origin]) -> Iterator[_Slice]:
    """Split the bits of `signal` that are not constants into the longest slices of words."""
    start = 0
    while start < len(signal):
        end = start + 1
        if isinstance(signal[start], int):
            word, first = origin(signal[start])
            for bit in signal[end:]:
                if not isinstance(bit, int) or origin(bit) != (word, first + end - start):
                    break
                end += 1
            yield _Slice(word, first, end - start, start)
        start = end


def signal_text(signal: Signal, origin: Callable[[Bit], Origin], variable: Callable[[Word], str]) -> str:
    """Return the value of `signal` in terms of the words' variables. An undefined bit is 0, as in the gates' proof."""
    parts = []
    for word, first, length, position in _slices(signal, origin):
        shifted = f"{variable(word)} >> {first}" if first else variable(word)
        masked = f"({shifted} & {(1 << length) - 1:#x})"
        parts.append(f"{masked} << {position}" if position else masked)
    constant = sum(1 << position for position, bit in enumerate(signal) if bit == "1")
    if constant or not parts:
        parts.append(hex(constant))
    return f"({' | '.join(parts)})"


def cell_text(cell: YosysCell, text_of: SignalText) -> str:
    """Return the value of the cell's output. Raises FaultError for a kind of cell that the proof does not know."""
    mask = hex((1 << len(cell.output)) - 1)

    def unsigned(port: str) -> str:
        return text_of(cell.inputs[port])

    def operand(port: str) -> str:
        if not cell.is_signed(port):
            return unsigned(port)
        sign = hex(1 << (len(cell.inputs[port]) - 1))
        return f"(({unsigned(port)} ^ {sign}) - {sign})"

    match cell.kind:
        case kind if kind in _BINARY_OPERATORS:
            return f"({operand('A')} {_BINARY_OPERATORS[kind]} {operand('B')}) & {mask}"
        case kind if kind in _UNARY_OPERATORS:
            return f"{_UNARY_OPERATORS[kind]}{operand('A')} & {mask}"
        case kind if kind in _COMPARISONS:
            return f"where({operand('A')} {_COMPARISONS[kind]} {operand('B')}, 1, 0)"
        case "$logic_not":
            return f"where({unsigned('A')} == 0, 1, 0)"
        case "$reduce_or" | "$reduce_bool":
            return f"where({unsigned('A')} != 0, 1, 0)"
        case "$reduce_and":
            return f"where({unsigned('A')} == {(1 << len(cell.inputs['A'])) - 1:#x}, 1, 0)"
        case "$logic_and":
            return f"where({unsigned('A')} != 0, where({unsigned('B')} != 0, 1, 0), 0)"
        case "$logic_or":
            return f"where({unsigned('A')} != 0, 1, where({unsigned('B')} != 0, 1, 0))"
        case "$shiftx" | "$shr" if not cell.is_signed("A"):
            return f"{unsigned('A')} >> {unsigned('B')} & {mask}"
        case "$mux" | "$pmux":
            text = unsigned("A")
            for number, select in enumerate(cell.inputs["S"]):
                text = f"where({text_of([select])} != 0, {text_of(cell.mux_input(number))}, {text})"
            return text
        case "$memrd" | "$memrd_v2" if not cell.parameter("CLK_ENABLE"):
            return f"rom({cell.memory!r}, {unsigned('ADDR')})"
    raise FaultError(f"the Verilog holds a {cell.kind}, which the proof does not know")


def is_read_port(word: Word) -> bool:
    return isinstance(word, YosysCell) and word.kind.startswith("$memrd")


def operands(cell: YosysCell) -> list[Signal]:
    """Return the inputs on which `cell_text` depends."""
    return [cell.inputs["ADDR"]] if is_read_port(cell) else list(cell.inputs.values())


def evaluate(text: str, names: Mapping[str, Any]) -> Any:
    """Evaluate text from this module. It holds nothing from the Verilog but numbers and the quoted name of a ROM."""
    return eval(text, {"__builtins__": {}}, names)
