"""The search for the widths: from ample ones, always take the step that saves most cost for the risk that it adds."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sabinn.frontends.graph import Floats, Graph
from sabinn.network import Model
from sabinn.quantisation.ptq import moves
from sabinn.quantisation.ptq.moves import Move
from sabinn.quantisation.ptq.preparation import WEIGHTED
from sabinn.quantisation.ptq.study import Study, Terms
from sabinn.quantisation.ptq.tensor import Widths
from sabinn.quantisation.ptq.trials import Plan, Trial, Trials

_MOST_BITS = 15
_WORK = 20.0
_UNROLLED, _FOLDED = 0, 1
# Unrolled logic shrinks most by pruning, so it may start this many times larger and still win.
_WORTH_UNROLLING = 4
# Exchanges may take this many times the work of the descent before them.
_WORK_OF_EXCHANGES = 3
# Of the allowed loss, that all layers use together. Each leads to another end, and a small network tries them all.
_FIRST_SHARES = (0.4, 1.0, 0.1)


@dataclass(frozen=True)
class Quantised:
    """`assured`: the search's estimate of the loss, with its margin, is within what is allowed."""

    model: Model
    assured: bool


class _Search:
    def __init__(self, study: Study) -> None:
        self.study, self.trials, self.limit = study, Trials(study), 1.0
        kinds = list(enumerate((node.kind for node in study.graph.nodes), 1))
        self.weighted = tuple(number for number, kind in kinds if kind in WEIGHTED)
        self.valued = tuple(number for number, kind in kinds if kind in (*WEIGHTED, "sum_pool"))
        self.best = self.trials.run(self._even(_MOST_BITS))
        self._until, self._risks = _WORK, dict[Plan, float]()

    @property
    def _has_time(self) -> bool:
        return self.trials.work < self._until

    def _even(self, bits: int) -> Plan:
        rankings = self.study.rankings
        # With ranges alone the rows are made up, and a channel that they leave dead may live on real ones.
        sure = self.study.terms.ranges is None and bits < _MOST_BITS
        counts = {number: useful if sure else len(order) for number, (order, useful) in rankings.items()}
        return tuple(Widths(bits, 2 ** (bits - 1) - 1, 0, counts.get(n, 0)) for n in range(len(self.study.shapes)))

    def _try(self, plan: Plan, like: Trial | None = None) -> Trial:
        trial = self.trials.run(plan, like)
        self._risks[plan] = trial.risk
        if trial.risk <= self.limit and min(trial.costs) < min(self.best.costs):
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
        kinds = [(moves.smaller_weights, self.weighted), (moves.fewer_channels, tuple(filter(None, pruned)))]
        kinds += [(moves.fewer_digits, self.weighted)] * (style == _UNROLLED)
        for change, numbers in kinds:
            yield from [Move(change, numbers)] if together else (Move(change, (number,)) for number in numbers)
        # Format 1 has one width for all layers.
        as_one = together or self.study.is_plain
        for numbers in [self.valued] if as_one else ((number,) for number in self.valued):
            yield Move(moves.fewer_bits, numbers)
        yield Move(moves.fewer_bits, (0,))
        if style == _FOLDED and not as_one:
            # One unit serves all layers, and narrows only when all the widest do.
            yield Move(moves.smaller_weights, self.weighted, "largest")
            yield Move(moves.fewer_bits, (0, *self.valued[:-1]), "bits")
        if 0 in pruned:
            yield Move(moves.fewer_channels, (0,))

    def _step(self, start: Trial, move: Move, style: int, limit: float) -> tuple[float, Trial] | None:
        """The cost saved for the risk added, and the result. A step that saves nothing may open the way to one."""
        plan = start.plan
        for _ in range(2):
            before, plan = plan, move(plan)
            if plan == before or self._risks.get(plan, 0) > limit or (trial := self._try(plan, start)).risk > limit:
                break
            if (saved := start.costs[style] - trial.costs[style]) > 0:
                # Independent errors add as squares.
                return saved / max(trial.risk**2 - start.risk**2, 0.004 * limit**2), trial
        return None

    def _descend(self, trial: Trial, steps: Sequence[Move], style: int, limit: float) -> Trial:
        """A step's worth changes slowly, so only the one that was best when last tried is tried again."""
        queue = [(-math.inf, place) for place in range(len(steps))]
        fresh: dict[int, tuple[float, Trial] | None] = {}
        while queue and self._has_time:
            _, place = heapq.heappop(queue)
            if not (found := fresh.get(place) or self._step(trial, steps[place], style, limit)):
                continue
            if place in fresh or not queue or found[0] >= -queue[0][0] / 2:
                trial, fresh = found[1], {}
            else:
                # Only the best is kept, as each holds all its tensors.
                fresh = dict([max([(place, found), *fresh.items()], key=lambda item: item[1][0] if item[1] else 0)])
            heapq.heappush(queue, (-found[0], place))
        return trial

    def _clipped_best(self, trial: Trial, together: bool) -> Trial:
        """A class changes as often as errors are large on average, so a rare large one costs less than its square."""
        if self.study.graph.output == "numbers" or self.study.terms.ranges is not None:
            return trial
        hidden = tuple(number for number in self.weighted if number < len(trial.plan) - 1)
        for numbers in [(0,), hidden] if together else ((number,) for number in (0, *hidden)):
            for move in (Move(moves.tighter, numbers), Move(moves.looser, numbers)):
                while self._has_time and (plan := move(trial.plan)) != trial.plan:
                    if self._risks.get(plan, 0) >= trial.risk or (other := self._try(plan, trial)).risk >= trial.risk:
                        break
                    trial = other
        return trial

    def _settled(self, trial: Trial, style: int) -> Trial:
        steps, before = list(self._moves(style, together=False)), None
        while trial is not before:
            before, trial = trial, self._descend(self._clipped_best(trial, False), steps, style, self.limit)
        return trial

    def _exchanged(self, trial: Trial, style: int, widest: Plan) -> Trial:
        """One step may have used up the allowed loss that several others would use better, so each is taken back."""
        steps, failures = list(self._moves(style, together=False)), 0
        for move in itertools.cycle(steps):
            if failures == len(steps) or not self._has_time:
                break
            failures += 1
            if (plan := moves.undoing(move, widest)(trial.plan)) != trial.plan:
                others = [each for each in steps if each != move]
                other = self._descend(self._try(plan, trial), others, style, self.limit)
                if other.risk <= self.limit and other.costs[style] < trial.costs[style]:
                    trial, failures = self._settled(other, style), 0
        return trial

    def _from(self, aim: float, widest: Trial) -> None:
        """All layers narrow together until the risk is `aim`, and then one by one."""
        began = self.trials.work
        start = self._narrowest_even(widest, aim, whole=False)
        if start is widest:
            start = self._narrowest_even(widest, aim, whole=True)
        start = self._clipped_best(start, together=True)
        unrolled, folded = start.costs
        styles = [_FOLDED] * (folded < 1.5 * unrolled) + [_UNROLLED] * (unrolled < _WORTH_UNROLLING * folded)
        ends = []
        for place, style in enumerate(styles):
            self._until = self.trials.work + (_WORK - self.trials.work) / (len(styles) - place)
            trial = self._descend(start, list(self._moves(style, together=True)), style, aim)
            ends.append((self._settled(trial, style), style))
        self._until = min(_WORK, self.trials.work + _WORK_OF_EXCHANGES * (self.trials.work - began))
        self._exchanged(*min(ends, key=lambda end: end[0].costs[end[1]]), widest.plan)

    def run(self) -> Trial:
        widest = self.best
        # If even the widest model is at risk, go for one that is hardly worse.
        self.limit = 1.0 if widest.risk <= 1 else 1.1 * widest.risk
        is_quick = _WORK / self.trials.work > 12 * len(self.valued)
        for share in _FIRST_SHARES if is_quick else (0.75,):
            self._until = _WORK
            self._from(max(share * self.limit, min(self.limit, 1.2 * widest.risk)), widest)
            if self.trials.work > _WORK / 8:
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
