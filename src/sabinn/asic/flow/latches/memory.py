"""A marked memory, as Yosys holds it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from sabinn.asic.flow.latches.circuit import ZERO, Bit

Bits = tuple[Bit, ...]
# One write port on a rising edge, and words from 0 up.
_PLAIN = {"WR_PORTS": 1, "WR_CLK_ENABLE": 1, "WR_CLK_POLARITY": 1, "OFFSET": 0}


@dataclass(frozen=True)
class Read:
    """`guard` is a multiplexer that alone takes the data, and gives zero instead while its select is low."""

    address: Bits
    data: Bits
    guard: Any


@dataclass(frozen=True, eq=False)
class Memory:
    cell: Any
    words: int
    clock: Bit
    enable: Bit
    address: Bits
    data: Bits
    reads: list[Read]


def port(cell: Any, name: str) -> Bits:
    return tuple(cell.getPort(f"\\{name}").to_sigbit_vector())


def marked_memories(module: Any) -> list[Memory]:
    """Those that latches can stand for. Any other is left to become flip-flops."""
    cells = sorted(filter(_suits, module.selected_cells()), key=lambda cell: str(cell.name.str()))
    readers = defaultdict(list)
    for cell in module.selected_cells() if cells else ():
        for name, signal in cell.connections().items():
            for bit in () if cell.output(name) else signal.to_sigbit_vector():
                readers[bit].append((cell.name.str(), name.str()))
    return [_memory(cell, readers) for cell in cells]


def _suits(cell: Any) -> bool:
    return (
        cell.type.str() == "$mem_v2"
        and cell.get_bool_attribute("\\latches")
        and all(cell.getParam(f"\\{name}").as_int() == value for name, value in _PLAIN.items())
        and 1 < cell.getParam("\\SIZE").as_int() <= 2 ** cell.getParam("\\ABITS").as_int()
        and cell.getParam("\\INIT").is_fully_undef()
        and cell.getParam("\\RD_CLK_ENABLE").is_fully_zero()
        and len(set(port(cell, "WR_EN"))) == 1
    )


def _memory(cell: Any, readers: dict[Bit, list[tuple[str, str]]]) -> Memory:
    address, data, reads = port(cell, "WR_ADDR"), port(cell, "WR_DATA"), []
    addresses, results = port(cell, "RD_ADDR"), port(cell, "RD_DATA")
    for number in range(len(results) // len(data)):
        result = results[number * len(data) :][: len(data)]
        guard = _guard(cell.module, result, {reader for bit in result for reader in readers[bit]})
        reads.append(Read(addresses[number * len(address) :][: len(address)], result, guard))
    words = cell.getParam("\\SIZE").as_int()
    return Memory(cell, words, port(cell, "WR_CLK")[0], port(cell, "WR_EN")[0], address, data, reads)


def _guard(module: Any, data: Bits, readers: set[tuple[str, str]]) -> Any:
    if len(readers) != 1 or any(bit.wire.port_output for bit in data):
        return None
    ((name, pin),) = readers
    cell = module.cell(name)
    if (cell.type.str(), pin) != ("$mux", "\\B"):
        return None
    return cell if set(port(cell, "A")) == {ZERO} and set(port(cell, "B")) <= {*data, ZERO} else None
