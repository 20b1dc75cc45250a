"""What each word-level cell computes, as a Python expression. It serves integers, arrays and Z3's terms alike."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from sabinn.verification.circuit import Bit, Cell, FaultError, Signal

_SUMS = {"$add": "+", "$sub": "-", "$mul": "*", "$and": "&", "$or": "|", "$xor": "^"}
_TESTS = {"$eq": "==", "$ne": "!=", "$lt": "<", "$le": "<=", "$gt": ">", "$ge": ">="}
# A word is known by the cell that drives it or by a name; a bit by its word and its place there.
Origin = tuple[Cell | str, int]


def runs(signal: Signal, origin: Callable[[Bit], Origin]) -> Iterator[tuple[Cell | str, int, int, int]]:
    """Each stretch of `signal` that is a stretch of one word: the word, its first bit there, the length, the place."""
    at = 0
    while at < len(signal):
        end = at + 1
        if isinstance(signal[at], int):
            word, first = origin(signal[at])
            while (
                end < len(signal) and isinstance(signal[end], int) and origin(signal[end]) == (word, first + end - at)
            ):
                end += 1
            yield word, first, end - at, at
        at = end


def joined(signal: Signal, origin: Callable[[Bit], Origin], name: Callable[[Cell | str], str]) -> str:
    """The unsigned value of `signal`. An undefined bit reads as 0, as it does in the layout's proof."""
    parts = [
        f"({name(word)}{f' >> {first}' * bool(first)} & {(1 << length) - 1:#x}){f' << {at}' * bool(at)}"
        for word, first, length, at in runs(signal, origin)
    ]
    constant = sum(1 << place for place, bit in enumerate(signal) if bit == "1")
    return f"({' | '.join([*parts, hex(constant)] if constant or not parts else parts)})"


def expression(cell: Cell, value: Callable[[Signal], str]) -> str:
    """It may call `where(test, a, b)` and `row(memory, address)`."""
    width, inputs = len(cell.output), cell.inputs
    mask = hex((1 << width) - 1)

    def operand(port: str) -> str:
        half = 1 << len(inputs[port]) - 1
        return (
            f"(({value(inputs[port])} ^ {half:#x}) - {half:#x})"
            if cell.number(f"{port}_SIGNED")
            else value(inputs[port])
        )

    match cell.kind:
        case kind if kind in _SUMS:
            return f"({operand('A')} {_SUMS[kind]} {operand('B')}) & {mask}"
        case kind if kind in _TESTS:
            return f"where({operand('A')} {_TESTS[kind]} {operand('B')}, 1, 0)"
        case "$pos" | "$neg" | "$not":
            return f"{ {'$pos': '', '$neg': '-', '$not': '~'}[cell.kind] }{operand('A')} & {mask}"
        case "$logic_not" | "$reduce_or" | "$reduce_bool":
            return f"where({value(inputs['A'])} {'==' if cell.kind == '$logic_not' else '!='} 0, 1, 0)"
        case "$reduce_and":
            return f"where({value(inputs['A'])} == {(1 << len(inputs['A'])) - 1:#x}, 1, 0)"
        case "$logic_and":
            return f"where({value(inputs['A'])} != 0, where({value(inputs['B'])} != 0, 1, 0), 0)"
        case "$logic_or":
            return f"where({value(inputs['A'])} != 0, 1, where({value(inputs['B'])} != 0, 1, 0))"
        case "$shiftx" | "$shr" if not cell.number("A_SIGNED"):
            return f"{value(inputs['A'])} >> {value(inputs['B'])} & {mask}"
        case "$mux" | "$pmux":
            text = value(inputs["A"])
            for number, bit in enumerate(inputs["S"]):
                text = (
                    f"where({value([bit])} != 0, {value(inputs['B'][number * width : (number + 1) * width])}, {text})"
                )
            return text
        case "$memrd" | "$memrd_v2" if not cell.number("CLK_ENABLE"):
            return f"row({str(cell.parameters['MEMID'])!r}, {value(inputs['ADDR'])})"
    raise FaultError(f"the Verilog holds a {cell.kind}, which the proof does not know")


def operands(cell: Cell) -> list[Signal]:
    return [cell.inputs["ADDR"]] if cell.kind.startswith("$memrd") else list(cell.inputs.values())


def compute(text: str, names: Mapping[str, Any]) -> Any:
    """`text` comes from this module, and holds nothing of the Verilog but numbers and a quoted name."""
    return eval(text, {"__builtins__": {}}, names)
