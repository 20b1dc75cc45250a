"""Many functions of the same few bits, each made from the nets of those that will lie near it on the chip."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from sabinn.asic.flow.rom.chains import CELLS, Masks, Search, output_of
from sabinn.asic.flow.rom.gates import BUFFER_LOADS, INV, NAND, SITE_UM2, Cell, Gates

# What a pin costs, in sites.
_SWITCH = 1.0  # if its net switches at every step
_DEPTH = 0.1  # for each gate before it, which adds glitches and delay
_UNMADE = 2.5  # a share of a gate that must be made for it
_BUFFER = 1.5  # a share of a buffer, if its net can take no more
_EVERYWHERE = 0.4  # the buffers of a net that reaches the whole table
_DEEPEST = 40
# Gates are imagined along a Hilbert curve, in the order of their making, with this many sites to a step.
_STEP_SITES = 4
_STEP_UM = math.sqrt(_STEP_SITES * SITE_UM2 / 0.72)
_REMEMBERED_PINS, _FAR_UM = 4000, 30
# Nets that are taken singly are cheap to try, so this many times more of them are offered.
_SINGLES = 3


def _hilbert(step: int) -> tuple[int, int]:
    x = y = 0
    for level in range(12):
        side, right = 1 << level, step >> 1 & 1
        up = (step ^ right) & 1
        if not up:
            x, y = (side - 1 - y, side - 1 - x) if right else (y, x)
        x, y, step = x + side * right, y + side * up, step >> 2
    return x, y


@dataclass(frozen=True)
class Effort:
    """`paired` and `beam` are each `Search`'s. A µm of wire costs `wire` sites."""

    paired: int
    beam: int
    wire: float


@dataclass(eq=False)
class _Signal:
    """It becomes a gate, and has a net, only once something takes it."""

    number: int
    mask: int
    cell: Cell
    sources: Sequence["_Signal"]
    depth: int
    net: int | None = None
    loads: int = 0
    inverse: "_Signal | None" = None


class Pool:
    def __init__(self, gates: Gates, bits: Sequence[int], rows: int, effort: Effort) -> None:
        """`bits` are the nets of the row's number, lowest first."""
        self._gates, self._rows, self._effort = gates, rows, effort
        self.every = (1 << rows) - 1
        self._signals: list[_Signal] = []
        self._made: dict[int, _Signal] = {}
        self._prices = np.zeros(_REMEMBERED_PINS)
        # A ring of the latest pins: the number of each one's signal, and its place.
        self._pins, self._pin_count = np.zeros((_REMEMBERED_PINS, 3), np.intp), 0
        self._here = 0, 0
        literals = []
        for place, net in enumerate(bits):
            plain = self._signal(sum((row >> place & 1) << row for row in range(rows)), INV)
            plain.net = net
            literals.append((plain, self._inverse(plain)))
        # With each half of the bits decoded, a pair of nets can settle any one row, so every search can end.
        for half in (literals[: len(bits) // 2], literals[len(bits) // 2 :]):
            for sources in product(*half) if len(half) > 1 else ():
                unset = sum(1 << row for row in range(rows) if not all(each.mask >> row & 1 for each in sources))
                self._inverse(self._signal(unset, NAND[len(sources)], *sources))
        self._stock = len(self._signals)
        for signal in self._signals:
            self._price(signal)

    def make(self, mask: int) -> int:
        """The net of a function that is not constant."""
        self._here = _hilbert(self._gates.sites // _STEP_SITES)
        if mask in self._made:
            return self._take(self._made[mask])
        offered = self._offer()
        for paired in (self._effort.paired, len(offered)):
            prices, signals = zip(*offered, strict=True)
            masks: Masks = np.array([signal.mask for signal in signals], np.uint32 if self._rows <= 32 else np.uint64)
            if found := Search(masks, np.array(prices), paired, self._effort.beam).chain(mask, mask ^ self.every):
                break
        assert found
        links, end = found
        rest = signals[end]
        for link in reversed(links):
            sides = [signals[place] for place in link.sides]
            output = output_of(link, [side.mask for side in sides], rest.mask) & self.every
            rest = self._signal(output, CELLS[link.moves], *sides, rest)
            self._inverse(rest)
        self._made[mask] = rest
        return self._take(rest)

    def switches(self, mask: int) -> float:
        """The share of the steps from row to row at which the function changes."""
        return ((mask ^ mask >> 1) & self.every >> 1).bit_count() / self._rows

    def _offer(self) -> list[tuple[float, _Signal]]:
        """The cheapest signals here, and all of the stock, by price."""
        pins = self._pins[: self._pin_count]
        numbers = np.concatenate([pins[:, 0], np.arange(self._stock)])
        reach = np.concatenate([np.abs(pins[:, 1:] - self._here).sum(1) * _STEP_UM, np.full(self._stock, _FAR_UM)])
        asked = self._prices[numbers] + self._effort.wire * reach
        order = np.argsort(asked, kind="stable")
        order = order[np.sort(np.unique(numbers[order], return_index=True)[1])]
        wanted = (np.arange(len(order)) < _SINGLES * self._effort.paired) | (numbers[order] < self._stock)
        offered: dict[int, tuple[float, _Signal]] = {}
        for number, price in zip(numbers[order[wanted]].tolist(), asked[order[wanted]].tolist(), strict=True):
            if (signal := self._signals[number]).depth <= _DEEPEST:
                offered.setdefault(signal.mask, (price, signal))
        return list(offered.values())

    def _signal(self, mask: int, cell: Cell, *sources: _Signal) -> _Signal:
        depth = max((source.depth + 1 for source in sources), default=0)
        self._signals.append(_Signal(len(self._signals), mask, cell, sources, depth))
        if len(self._signals) > len(self._prices):
            self._prices = np.tile(self._prices, 2)
        return self._signals[-1]

    def _inverse(self, signal: _Signal) -> _Signal:
        signal.inverse = self._signal(signal.mask ^ self.every, INV, signal)
        return signal.inverse

    def _take(self, signal: _Signal) -> int:
        if signal.net is None:
            signal.net = self._gates.add(signal.cell, *map(self._take, signal.sources))
        signal.loads += 1
        # An inverter that is yet to be made can stand wherever its input reaches.
        for each in [signal, signal.inverse] if signal.inverse and signal.inverse.net is None else [signal]:
            self._pins[self._pin_count % _REMEMBERED_PINS] = each.number, *self._here
            self._pin_count += 1
            self._price(each)
        return signal.net

    def _price(self, signal: _Signal) -> None:
        price = _SWITCH * self.switches(signal.mask) + _DEPTH * signal.depth + _UNMADE * (signal.net is None)
        if signal.number < self._stock:
            price += _EVERYWHERE
        else:
            driver = signal.sources[0] if signal.net is None else signal
            price += _BUFFER * ((driver.loads - driver.cell.loads) % BUFFER_LOADS == 0)
        self._prices[signal.number] = price
