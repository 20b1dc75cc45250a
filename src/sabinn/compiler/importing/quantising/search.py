"""The search for the widths: from ample ones, always take the step that saves most area for the risk that it adds."""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from sabinn.compiler.importing.graph import Floats, Graph
from sabinn.compiler.importing.quantising.lowering import Widths
from sabinn.compiler.importing.quantising.preparation import WEIGHTED
from sabinn.compiler.importing.quantising.study import Study, Terms
from sabinn.compiler.importing.quantising.trials import Plan, Trial, Trials
from sabinn.network import Model

_MOST_BITS = 15
_WORK = 20.0
_UNROLLED, _FOLDED = 0, 1
# Unrolled logic shrinks most by pruning, so it may start this many times larger and still win.
_WORTH_UNROLLING = 4
_THRIFTS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0)
# What one tensor's widths become, and the tensors that take the step together.
Move = tuple[Callable[[Widths], Widths], tuple[int, ...]]


@dataclass(frozen=True)
class Quantised:
    """`assured`: the search's estimate of the loss, with its margin, is within what is allowed."""

    model: Model
    assured: bool


def _fewer_bits(widths: Widths) -> Widths:
    return replace(widths, bits=max(1, widths.bits - 1))


def _smaller_weights(widths: Widths) -> Widths:
    return replace(widths, largest=max(1, widths.largest // 2))


def _fewer_digits(widths: Widths) -> Widths:
    return replace(widths, thrift=next((each for each in _THRIFTS if each > widths.thrift), widths.thrift))


def _fewer_channels(widths: Widths) -> Widths:
    return replace(widths, channels=max(1, widths.channels - 1 - widths.channels // 12))


class _Search:
    def __init__(self, study: Study) -> None:
        self.study, self.trials, self.limit = study, Trials(study), 1.0
        kinds = list(enumerate((node.kind for node in study.graph.nodes), 1))
        self.weighted = tuple(number for number, kind in kinds if kind in WEIGHTED)
        self.valued = tuple(number for number, kind in kinds if kind in (*WEIGHTED, "sum_pool"))
        self.best = self.trials.run(self._even(_MOST_BITS))

    def _even(self, bits: int) -> Plan:
        rankings = self.study.rankings
        # With ranges alone the rows are made up, and a channel that they leave dead may live on real ones.
        sure = self.study.terms.ranges is None and bits < _MOST_BITS
        counts = {number: useful if sure else len(order) for number, (order, useful) in rankings.items()}
        return tuple(Widths(bits, 2 ** (bits - 1) - 1, 0, counts.get(n, 0)) for n in range(len(self.study.shapes)))

    def _try(self, plan: Plan, like: Trial | None = None) -> Trial:
        trial = self.trials.run(plan, like)
        if trial.risk <= self.limit and min(trial.areas) < min(self.best.areas):
            self.best = trial
        return trial

    def _narrowest_even(self, widest: Trial, limit: float, whole: bool) -> Trial:
        """By bisection. With `whole`, also the channels that seem dead stay."""
        found, low, high = widest, 2, _MOST_BITS
        while low < high:
            bits = (low + high) // 2
            plan = self._even(bits)
            if whole:
                plan = tuple(replace(a, channels=b.channels) for a, b in zip(plan, widest.plan, strict=True))
            if (trial := self._try(plan)).risk <= limit:
                found, high = trial, bits
            else:
                low = bits + 1
        return found

    def _moves(self, style: int, together: bool) -> Iterator[Move]:
        pruned = tuple(self.study.rankings) if self.study.terms.ranges is None else ()
        kinds = [(_smaller_weights, self.weighted), (_fewer_channels, tuple(filter(None, pruned)))]
        kinds += [(_fewer_digits, self.weighted)] * (style == _UNROLLED)
        for change, numbers in kinds:
            yield from [(change, numbers)] if together else ((change, (number,)) for number in numbers)
        # Format 1 has one width for all layers.
        as_one = together or self.study.is_plain
        yield from [(_fewer_bits, self.valued)] if as_one else ((_fewer_bits, (number,)) for number in self.valued)
        yield _fewer_bits, (0,)
        if 0 in pruned:
            yield _fewer_channels, (0,)

    def _step(self, start: Trial, move: Move, style: int, limit: float) -> tuple[float, Trial] | None:
        """The area saved for the risk added, and the result. A step that saves nothing may open the way to one."""
        (change, numbers), plan = move, start.plan
        for _ in range(2):
            before, plan = plan, tuple(change(each) if n in numbers else each for n, each in enumerate(plan))
            if plan == before or (trial := self._try(plan, start)).risk > limit:
                break
            if (saved := start.areas[style] - trial.areas[style]) > 0:
                # Independent errors add as squares.
                return saved / max(trial.risk**2 - start.risk**2, 0.004 * limit**2), trial
        return None

    def _descend(self, trial: Trial, style: int, together: bool, limit: float, until: float) -> Trial:
        """A step's worth changes slowly, so only the one that was best when last tried is tried again."""
        moves = list(self._moves(style, together))
        queue = [(-math.inf, place) for place in range(len(moves))]
        fresh: dict[int, tuple[float, Trial] | None] = {}
        while queue and self.trials.work < until:
            _, place = heapq.heappop(queue)
            if not (found := fresh.get(place) or self._step(trial, moves[place], style, limit)):
                continue
            if place in fresh or not queue or found[0] >= -queue[0][0] / 2:
                trial, fresh = found[1], {}
            else:
                # Only the best is kept, as each holds all its tensors.
                fresh = dict([max([(place, found), *fresh.items()], key=lambda item: item[1][0] if item[1] else 0)])
            heapq.heappush(queue, (-found[0], place))
        return trial

    def _from(self, aim: float, widest: Trial) -> None:
        """All layers narrow together until the risk is `aim`, and then one by one."""
        start = self._narrowest_even(widest, aim, whole=False)
        if start is widest:
            start = self._narrowest_even(widest, aim, whole=True)
        unrolled, folded = start.areas
        styles = [_FOLDED] * (folded < 1.5 * unrolled) + [_UNROLLED] * (unrolled < _WORTH_UNROLLING * folded)
        for place, style in enumerate(styles):
            until = self.trials.work + (_WORK - self.trials.work) / (len(styles) - place)
            trial = self._descend(start, style, True, aim, until)
            while (better := self._descend(trial, style, False, self.limit, until)) is not trial:
                trial = better

    def run(self) -> Trial:
        widest = self.best
        # If even the widest model is at risk, go for one that is hardly worse.
        self.limit = 1.0 if widest.risk <= 1 else 1.1 * widest.risk
        has_time = _WORK / self.trials.work > 12 * len(self.valued)
        for share in (0.4, 0.1) if has_time else (0.75,):
            self._from(max(share * self.limit, min(self.limit, 1.2 * widest.risk)), widest)
            if self.trials.work > _WORK / 3:
                break
        return self.best


def quantise(graph: Graph, rows: Floats, terms: Terms) -> Quantised:
    """`graph.output` is decided, and `rows` are flattened samples in no special order. Raises ModelError."""
    search = _Search(Study(graph, rows, terms))
    # Weights of ±1 on whole numbers come through exactly, and narrowing would spoil that.
    exact = (
        bool(terms.whole)
        and all(terms.whole)
        and all(tensor.weights is None or abs(tensor.weights).max() <= 1 for tensor in search.best.tensors)
    )
    trial = search.best if exact else search.run()
    return Quantised(search.trials.model(trial), trial.risk <= 1)
