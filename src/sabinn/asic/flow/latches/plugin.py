"""Defines the Yosys pass `latch_arrays`. The synthesis script loads this module into the Yosys process."""

from collections import defaultdict
from typing import Any

from pyosys import libyosys

from sabinn.asic.flow.latches.builder import ONE, CellBuilder
from sabinn.asic.flow.latches.memory import MarkedMemory, marked_memories, port_bits
from sabinn.asic.flow.latches.read_port import build_read_port
from sabinn.asic.flow.latches.write_port import SharedWritePort, latches_are_smaller


class LatchArraysPass(libyosys.Pass):  # type: ignore[misc]
    """Replaces marked memories with latch arrays, wherever those are smaller than flip-flops."""

    def __init__(self) -> None:
        super().__init__("latch_arrays", "turn marked memories into latch arrays")

    def execute(self, _arguments: Any, design: Any) -> None:
        for module in design.selected_modules():
            builder = CellBuilder(module)
            for group in _group_by_write_data(marked_memories(module)):
                if not latches_are_smaller(group):
                    continue
                write_port = SharedWritePort(builder, group)
                for memory in group:
                    _replace_memory(builder, write_port, memory)


def _group_by_write_data(memories: list[MarkedMemory]) -> list[list[MarkedMemory]]:
    """Group memories that have the same clock and the same lowest data bit. Their widths may differ."""
    groups = defaultdict(list)
    for memory in memories:
        groups[memory.clock, memory.data[0]].append(memory)
    return list(groups.values())


def _replace_memory(builder: CellBuilder, write_port: SharedWritePort, memory: MarkedMemory) -> None:
    inverted_words = [write_port.add_word(memory, word) for word in range(memory.words)]
    for port in memory.read_ports:
        enable = port_bits(port.enable_mux, "S")[0] if port.enable_mux else ONE
        read_data = build_read_port(builder, inverted_words, port.address, enable)
        for target, source in zip(port.data, read_data, strict=True):
            builder.connect(target, source)
        if port.enable_mux:
            # The array now gives zero itself, so the multiplexer is optimised away.
            port.enable_mux.setPort("\\S", libyosys.SigSpec(ONE, 1))
    builder.module.remove(memory.cell)


# Yosys keeps a pass registered only while its object lives.
PASS = LatchArraysPass()
