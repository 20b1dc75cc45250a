"""What the float network does on the rows, worked out once for all the models that the search tries."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sabinn.frontends.graph import Activation, Floats, Graph
from sabinn.network import IntArray
from sabinn.quantisation.ptq import importance, preparation
from sabinn.quantisation.ptq.lattice import Lattice
from sabinn.quantisation.ptq.spans import Spans
from sabinn.quantisation.ptq.tensor import Widths
from sabinn.quantisation.scoring import float_outputs

_VALUES_IN_A_TRIAL = 12_000_000
_FEWEST_ROWS, _MOST_ROWS = 48, 1500
_MOST_FITTED = 3000
_ROWS_FOR_GAINS = 128
_FEWEST_TO_PRUNE = 10


@dataclass(frozen=True, eq=False)
class Terms:
    """`allowed` is a share of 1, to hold on any `tested_on` unseen rows.

    `ranges` has each input's lowest and highest value if the user gave those, and the rows are then made up. `whole`
    marks the inputs that are whole numbers.
    """

    allowed: float
    tested_on: int
    labels: IntArray | None = None
    ranges: Floats | None = None
    whole: tuple[bool, ...] = ()


def _with_blends(rows: Floats, count: int, rng: np.random.Generator) -> Floats:
    """`count` rows: real ones, then blends of two, which fill the gaps and lie nearer to the boundaries."""
    first, second = rows[rng.integers(len(rows), size=(2, max(0, count - len(rows))))]
    return np.concatenate([rows[:count], first + rng.uniform(0, 0.5, (len(first), 1)) * (second - first)])


class Study:
    """Weights are fitted to the first `fitted` of `inputs`. The rest judge them, and stem from other real rows."""

    def __init__(self, graph: Graph, rows: Floats, terms: Terms) -> None:
        self.graph = graph = preparation.prepare(graph)
        self.terms, self.needs, self.shapes = terms, preparation.needs(graph), preparation.shapes(graph)
        rng, half = np.random.default_rng(0), (len(rows) + 1) // 2
        reads = sum(wiring.taps.size + 4 * int(np.prod(wiring.shape)) for wiring in graph.wirings)
        count = int(np.clip(_VALUES_IN_A_TRIAL // reads // 2, _FEWEST_ROWS, _MOST_ROWS))
        self.fitted = count = min(count, max(4 * half, 400))
        parts = rows[:half], rows[half:] if len(rows) > 1 else rows
        self.real_fitted, self.real_judged = (min(count, len(part)) for part in parts)
        samples = np.concatenate([_with_blends(part, count, rng) for part in parts])
        if terms.whole:
            samples = np.where(terms.whole, np.rint(samples), samples)
        depth = self.shapes[0][2]
        self.lattice = Lattice.of(rows[: 4 * count, graph.order].reshape(-1, depth))
        snapped = self.lattice.nearest(samples[:, graph.order].reshape(-1, depth))
        samples[:, graph.order] = snapped.reshape(len(samples), -1)
        self.inputs: Floats = samples[:, graph.order]
        tensors = graph.tensors(samples)
        self.wanted: Floats = tensors[-1][count:]
        self._fit_to([tensor[:count] for tensor in tensors], rng)
        measured = [part[: 2 * count] for part in parts]
        self._measure(np.concatenate(measured), len(measured[0]))
        self.outputs: Floats = float_outputs(graph, rows)

    def _sums(self, tensors: list[Floats], number: int) -> Floats:
        node = self.graph.nodes[number - 1]
        return node.sums(self.graph.wirings[number - 1], np.concatenate([tensors[n] for n in node.sources], axis=1))

    def _fit_to(self, tensors: list[Floats], rng: np.random.Generator) -> None:
        """`targets` has, for each node, some rows and positions, and the float sums there."""
        self.targets: dict[int, tuple[IntArray, IntArray, Floats]] = {}
        first_sums = []
        for number in range(1, len(tensors)):
            sums = self._sums(tensors, number)
            places = rng.permutation(sums.shape[0] * sums.shape[1])[:_MOST_FITTED]
            row, position = np.divmod(np.sort(places), sums.shape[1])
            self.targets[number] = row, position, sums[row, position]
            first_sums.append(sums[:_ROWS_FOR_GAINS].copy())
        spread = tensors[-1].var(axis=0) if self.graph.output == "numbers" else np.ones(tensors[-1].shape[1])
        gains, self.sum_gains = importance.gains(self.graph, first_sums, 1 / np.where(spread > 0, spread, np.inf))
        self.rankings: dict[int, tuple[IntArray, int]] = {}
        for number, (tensor, shape) in enumerate(zip(tensors, self.shapes, strict=True)):
            if self._may_lose_channels(number):
                values = tensor.reshape(-1, shape[2])
                values = values[rng.permutation(len(values))[:_MOST_FITTED]]
                self.rankings[number] = importance.ranking(values, gains[number].reshape(-1, shape[2]).sum(axis=0))

    def _may_lose_channels(self, number: int) -> bool:
        if self.needs[number].whole or self.shapes[number][2] == 1 or self.real_fitted < _FEWEST_TO_PRUNE:
            return False
        if number == 0:
            return self.terms.ranges is None
        return self.graph.nodes[number - 1].kind in ("dense", "conv") and self.graph.nodes[number - 1].groups == 1

    def _measure(self, rows: Floats, fitted: int) -> None:
        """`spans` are of the input, and of each node's output, or its sums if a table follows them."""
        tensors = self.graph.tensors(rows)
        caution = 2.0 if self.graph.output == "numbers" or self.terms.ranges is not None else 1.0
        self.spans, self.tight_spans = list[Spans](), list[Spans]()
        for number, shape in enumerate(self.shapes):
            tabled = number and needs_table(self.graph.nodes[number - 1].activation)
            values = self._sums(tensors, number) if tabled else tensors[number]
            self.spans.append(Spans(values.reshape(-1, shape[2]), caution))
            self.tight_spans.append(Spans(values[:fitted].reshape(-1, shape[2]), caution))

    def spans_for(self, number: int, widths: Widths) -> Spans:
        """Tight ends come from the fitted rows alone, so that the judging rows show what they cut off."""
        return (self.tight_spans if widths.tightness > 1 else self.spans)[number]

    @cached_property
    def is_plain(self) -> bool:
        """Whether to stay within format 1, as a dense yes-or-no network with only its ranges always has."""
        graph = self.graph
        chain = all(
            (node.kind, node.sources, node.grid) == ("dense", (place,), None)
            and node.activation == Activation("linear" if node is graph.nodes[-1] else "relu")
            for place, node in enumerate(graph.nodes)
        )
        in_order = bool((graph.order == np.arange(len(graph.order))).all())
        return self.terms.ranges is not None and graph.output == "sign" and chain and in_order


def needs_table(activation: Activation) -> bool:
    return activation.kind not in ("linear", "relu") or activation.slope < 0
