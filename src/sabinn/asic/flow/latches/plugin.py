"""The Yosys pass `latch_arrays`. Synthesis loads this module into the process of Yosys."""

from collections import defaultdict
from typing import Any

from pyosys import libyosys

from sabinn.asic.flow.latches import reading, writing
from sabinn.asic.flow.latches.circuit import ONE, Circuit
from sabinn.asic.flow.latches.memory import Memory, marked_memories, port


def _replace(circuit: Circuit, writer: writing.Writer, memory: Memory) -> None:
    words = [writer.latches(memory, word) for word in range(memory.words)]
    for read in memory.reads:
        enable = port(read.guard, "S")[0] if read.guard else ONE
        for target, source in zip(read.data, reading.read(circuit, words, read.address, enable), strict=True):
            circuit.connect(target, source)
        if read.guard:
            read.guard.setPort("\\S", libyosys.SigSpec(ONE, 1))
    circuit.module.remove(memory.cell)


class LatchArrays(libyosys.Pass):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("latch_arrays", "turn marked memories into latch arrays")

    def execute(self, _arguments: Any, design: Any) -> None:
        for module in design.selected_modules():
            circuit, sharing = Circuit(module), defaultdict(list)
            for memory in marked_memories(module):
                sharing[memory.clock, memory.data[0]].append(memory)
            for memories in filter(writing.saves_area, sharing.values()):
                writer = writing.Writer(circuit, memories)
                for memory in memories:
                    _replace(circuit, writer, memory)


# Yosys knows a pass for as long as its object lives.
PASS = LatchArrays()
