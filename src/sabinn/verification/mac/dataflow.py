"""Each finished sum takes the model's values with the model's weights, and the last ones reach the ports.

Every read finds an earlier write, so by induction over the cycles each stored word is the model's value.
"""

import re

import numpy as np
from scipy import sparse

from sabinn.network.wiring import PADDING
from sabinn.rtl.ports import Ports
from sabinn.verification.circuit import Cell, Circuit, FaultError, Signal
from sabinn.verification.mac import history, units, values
from sabinn.verification.mac.control import WIDEST_WORD, Array, Control
from sabinn.verification.mac.history import Store, require, wire
from sabinn.verification.mac.linear import linear
from sabinn.verification.mac.numbering import Numbering
from sabinn.verification.mac.scaling import Scaled, check_scaling
from sabinn.verification.mac.sequence import trace

_RUNNING, _NONE = "\\running_q", -1


class _Proof:
    def __init__(self, ports: Ports, control: Control, latency: int) -> None:
        self.ports, self.control, self.numbering = ports, control, Numbering(ports.model)
        self.work = work = control.at(np.arange(latency))
        names = [name for name in control.circuit.wires if re.fullmatch(r"x\d+_q", name) and not ports.streams]
        self.operands = {name: wire(control, name) for name in names if not control.knows(wire(control, name))}
        self.stores = history.memories(work) | {
            name: Store.of_register(work, bits) for name, bits in self.operands.items()
        }
        self.running = self.stores.pop(_RUNNING, Store(np.arange(0), np.arange(0), []))
        self.scoring = None if ports.gives_numbers else Store.of_register(work, wire(control, "class_q"))
        self.loads = np.flatnonzero(work.value(control.circuit.ports["ready_o"]))
        wanted = len(ports.model.inputs) if ports.streams else 1
        require(len(self.loads) == wanted, f"a prediction takes {len(self.loads)} handshakes, not {wanted}")
        writes = [store.cycles for store in [*self.stores.values(), *filter(None, [self.scoring])]]
        self.finishes = np.setdiff1d(np.concatenate(writes), self.loads)
        # The value that each cycle takes in or finishes.
        self.made = np.full(control.count, _NONE)
        self.made[self.loads] = np.arange(len(self.loads))
        counter = control.circuit.wires.get("channel_q", ["0"])
        self.made[self.finishes] = self.numbering.of_channels(work.at(self.finishes).value(counter))

    def held(self, store: str, writes: Array) -> Array:
        """The values that these writes to a store leave there."""
        is_operand = store in self.operands
        return np.where(
            np.isin(writes, self.loads) & is_operand, int(store[1:-2]) - 1 if is_operand else 0, self.made[writes]
        )

    def lifts(self, store: str, held: Array) -> Array:
        """The registers behind parallel ports hold their inputs as they are."""
        lifts: Array = self.numbering.lifts[held] * (store not in self.operands)
        return lifts

    def check_writes(self, steps: list[Scaled]) -> None:
        ports, work, numbering = self.control.circuit.ports, self.work, self.numbering
        for name, store in self.stores.items():
            loads, results = np.intersect1d(store.cycles, self.loads), np.setdiff1d(store.cycles, self.loads)
            if len(loads):
                port = f"x{name[1:-2]}_i" if name in self.operands else self.ports.inputs[0]
                held = self.held(name, loads)
                values.check_loads(work.at(loads), numbering, held, self.lifts(name, held), store.data, ports[port])
            require(name not in self.operands or not len(results), "an input's register is written again")
            values.check_results(work.at(results), numbering, steps, self.made[results], store.data)

    def shown(self, signal: Signal, cycles: Array, *, signed: bool) -> tuple[Array, Array]:
        """In each of `cycles`, `signal` as a value, or _NONE, plus a constant."""
        control, found = self.control.at(cycles), np.full(len(cycles), _NONE)
        form = linear(control, signal, self.operands)
        sound, added, least = ~form.opaque, form.constant.copy(), -signed * (1 << len(signal) - 1)
        for (word, is_signed), factor in form.factors.items():
            own = np.flatnonzero(factor)
            name, bits = (
                (word.parameters["MEMID"], word.output) if isinstance(word, Cell) else (word, self.operands[word])
            )
            require(name in self.stores, "a value is read from something that holds none")
            addresses = (
                control.value(word.inputs["ADDR"], "the address of a read")[own] if isinstance(word, Cell) else 0 * own
            )
            sound[own] &= (factor[own] == 1) & (found[own] == _NONE)
            found[own] = self.held(name, self.stores[name].last_writes(cycles[own], addresses))
            added[own] += (lifts := self.lifts(name, found[own]))
            if len(bits) < len(signal):
                self.numbering.fit(found[own], lifts, len(bits), is_signed)
        require(sound, "a stored value is changed on its way")
        # The constant is known only modulo the width. This is the one with which the least value fits.
        read = found != _NONE
        floors = self.numbering.bounds[0][found] * read
        added = (floors + added - least) % (1 << len(signal)) + least - floors
        self.numbering.fit(found[read], added[read], len(signal), signed)
        return found, added

    def _owners(self, drains: Array, picks: Array, resumed: list[tuple[Cell, Array]]) -> Array:
        """For each drain, the value whose sum it is a part of, through the running sums."""
        total, paused = wire(self.work, "total"), self.running.cycles
        owners, successors = self.made[drains], np.full(len(drains), _NONE)
        if len(paused):
            kept = linear(self.work.at(paused), self.running.data, {"total": total}).equals("total")
            require(
                kept & (len(self.running.data) == len(total)) & (self.made[paused] == _NONE),
                "a running sum is not kept whole",
            )
        for port, readers in resumed:
            addresses = self.work.at(picks[readers]).value(port.inputs["ADDR"], "the address of a read")
            earlier = np.searchsorted(drains, self.running.last_writes(picks[readers], addresses))
            require((successors[earlier] == _NONE) & (len(set(earlier)) == len(earlier)), "a running sum is used twice")
            successors[earlier] = readers
        for drain in np.flatnonzero(successors != _NONE)[::-1].tolist():
            owners[drain] = owners[successors[drain]]
        require(owners != _NONE, "a running sum is never finished")
        return owners

    def sums(self) -> tuple[sparse.csr_array, Array, Array]:
        """The weight of each value in each value's sum, each sum's constant, and which are maxima instead."""
        work, total, count = self.work, wire(self.work, "total"), self.numbering.starts[-1]
        drains = np.union1d(self.finishes, self.running.cycles)
        registers, followed = units.named(work, units.SUMS), units.Units(work, self.loads)
        # The cycles in which the totals are made, if a register holds them until they drain.
        picks, biased = drains, total
        if total == work.circuit.wires.get("total_q"):
            store = Store.of_register(work, total)
            picks, biased = store.last_writes(drains, 0 * drains), store.data
        form, resumed = linear(work.at(picks), biased, registers), []
        parts: list[tuple[Array, units.Taps]] = []
        sound = ~form.opaque & (len(total) <= WIDEST_WORD)
        for (word, signed), factor in form.factors.items():
            own = np.flatnonzero(factor)
            sound[own] &= factor[own] == 1
            if isinstance(word, Cell):
                sound[own] &= word.parameters["MEMID"] == _RUNNING
                resumed.append((word, own))
            elif word == units.PEAK:
                sound[own] &= (not signed) & form.uses_only(word)[own]
                parts.append((own, followed.compared(registers[word], picks[own])))
            else:
                sound[own] &= len(registers[word]) >= len(total)
                parts.append((own, followed.summed(registers[word], picks[own])))
        require(sound, "a finished sum is more than its products and its bias")
        owners, maxima = self._owners(drains, picks, resumed), np.zeros(count, bool)
        rows = np.concatenate([owners[own[taps.reads]] for own, taps in parts])
        weights = np.concatenate([taps.weights for _, taps in parts])
        maxima[owners[form.of(units.PEAK) != 0]] = True
        require(np.bincount(owners, minlength=count)[maxima] == 1, "a maximum is added to something")
        tapped, tap = np.unique(np.concatenate([taps.cycles for _, taps in parts]), return_inverse=True)
        sources, added = (each[tap] for each in self.shown(wire(work, "value"), tapped, signed=False))
        read, pooled, offsets = sources != _NONE, maxima[rows], np.zeros(count, np.int64)
        offsets[rows[read & pooled]] = added[read & pooled]
        require(
            (added == np.where(read, offsets[rows], 0))[pooled], "a pool's values or its padding are lifted unevenly"
        )
        np.add.at(offsets, owners, form.constant)
        np.add.at(offsets, rows[~pooled], (weights * added)[~pooled])
        return sparse.csr_array((weights[read], (rows[read], sources[read])), (count, count)), offsets, maxima

    def check_sums(self) -> None:
        (weights, offsets, maxima), starts = self.sums(), self.numbering.starts
        modulus, (lows, highs) = 1 << len(wire(self.work, "total")), self.numbering.bounds
        finished = np.isin(np.arange(starts[-1]), self.made[self.finishes])
        for tensor, step in enumerate(self.ports.model.steps, 1):
            own, (positions, groups, _) = slice(starts[tensor], starts[tensor + 1]), step.wiring.taps.shape
            taps = np.repeat(step.wiring.taps, step.shape[2] // groups, axis=1).reshape(own.stop - own.start, -1)
            wanted, padding = np.tile(step.weights.T, (positions, 1)), taps == PADDING
            sources = np.concatenate([np.arange(starts[n], starts[n + 1]) for n in step.sources])
            entries = (wanted[~padding], (np.nonzero(~padding)[0], sources[taps[~padding]]))
            difference = (weights[own] - sparse.csr_array(entries, (len(taps), starts[-1]))).tocoo()
            constant = np.tile(step.bias, positions) + step.layer.fill * (wanted * padding).sum(axis=1)
            excess = offsets[own] - constant * (not step.takes_maximum) - modulus // 2
            # A value that never varies may be a constant in the Verilog, which a sum then holds in its own.
            settled = (lows[difference.col] == highs[difference.col]) & (not step.takes_maximum)
            np.add.at(excess, difference.row[settled], (difference.data * lows[difference.col])[settled])
            wrong = (excess % modulus != 0) | (maxima[own] != step.takes_maximum)
            wrong[difference.row[~settled & (difference.data % modulus != 0)]] = True
            if (wrong := wrong & finished[own]).any():
                raise FaultError(f"{self.numbering.name(own.start + int(wrong.argmax()))} is not the model's sum")

    def check_answer(self, control: Control, last: Scaled) -> None:
        """`control` is in the cycle of the answer."""
        ports, first, end = control.circuit.ports, self.numbering.starts[-2], np.array([self.work.count])
        if self.scoring:
            values.check_class(self.work, self.ports, last, self.scoring, self.made[self.scoring.cycles] - first)
            register = wire(control, "class_q")
            shown = linear(control, ports["class_o"], {"class": register}).equals("class")
            require(shown & (len(register) == len(ports["class_o"])), "class_o does not show the class")
            return
        for place, port in enumerate(self.ports.answers):
            found, added = self.shown(ports[port], end, signed=True)
            require((found == first + place) & (added == 0), f"{port} does not show its number")


def _check_waiting(waiting: Control) -> None:
    passing = {bit for bits in units.named(waiting, f"{units.SUMS}|{units.OPERANDS}").values() for bit in bits}
    for cell in waiting.circuit.registers:
        if cell.kind != "$adff" and not (cell.output and passing.issuperset(cell.output)):
            store = Store.of_register(waiting, cell.output) if cell.kind == "$dff" else Store.of_port(waiting, cell)
            require(not len(store.cycles), "something is stored while the engine waits for a value")


def prove(ports: Ports, circuit: Circuit, latency: int) -> int:
    """Returns how many values the engine computes. Raises FaultError."""
    control, waiting = trace(circuit, latency)
    _check_waiting(waiting)
    proof = _Proof(ports, control, latency)
    proof.check_sums()
    steps = check_scaling(proof.work, proof.numbering, proof.finishes, proof.made[proof.finishes])
    proof.check_writes(steps)
    proof.check_answer(control.at(np.array([latency])), steps[-1])
    return len(proof.finishes)
