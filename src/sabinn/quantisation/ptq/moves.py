"""The steps that the search can take from one choice of widths to the next."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from sabinn.quantisation.ptq.tensor import Widths
from sabinn.quantisation.ptq.trials import Plan

Change = Callable[[Widths], Widths]
_THRIFTS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0)
_MOST_TIGHTNESS = 16


@dataclass(frozen=True)
class Move:
    """What one tensor's widths become, and the tensors that take the step together.

    With `widest`, only those of them take it that lead in that field.
    """

    change: Change
    numbers: tuple[int, ...]
    widest: Literal["bits", "largest"] | None = None

    def __call__(self, plan: Plan) -> Plan:
        sizes = {number: getattr(plan[number], self.widest) if self.widest else 0 for number in self.numbers}
        chosen = [number for number, size in sizes.items() if size == max(sizes.values())]
        return tuple(self.change(widths) if number in chosen else widths for number, widths in enumerate(plan))


def fewer_bits(widths: Widths) -> Widths:
    return replace(widths, bits=max(1, widths.bits - 1))


def smaller_weights(widths: Widths) -> Widths:
    return replace(widths, largest=max(1, widths.largest // 2))


def fewer_digits(widths: Widths) -> Widths:
    return replace(widths, thrift=next((each for each in _THRIFTS if each > widths.thrift), widths.thrift))


def fewer_channels(widths: Widths) -> Widths:
    return replace(widths, channels=max(1, widths.channels - 1 - widths.channels // 12))


def tighter(widths: Widths) -> Widths:
    return replace(widths, tightness=min(_MOST_TIGHTNESS, 2 * widths.tightness))


def looser(widths: Widths) -> Widths:
    return replace(widths, tightness=max(1, widths.tightness // 2))


def undoing(move: Move, widest: Plan) -> Move:
    """A step the other way, within the `widest` plan."""
    most = widest[move.numbers[0]]
    changes: dict[Change, Change] = {
        fewer_bits: lambda now: replace(now, bits=min(most.bits, now.bits + 1)),
        smaller_weights: lambda now: replace(now, largest=min(most.largest, 2 * now.largest + 1)),
        fewer_digits: lambda now: replace(now, thrift=max((each for each in _THRIFTS if each < now.thrift), default=0)),
        fewer_channels: lambda now: replace(now, channels=min(most.channels, now.channels + 1 + now.channels // 11)),
    }
    return Move(changes[move.change], move.numbers)
