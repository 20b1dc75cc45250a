"""Finds the memories of a Yosys module that can become latch arrays, and reads their ports."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from sabinn.asic.flow.latches.builder import ZERO, Bit, Bits

# One write port on a rising clock edge, and addresses that start at 0.
_REQUIRED_PARAMETERS = {"WR_PORTS": 1, "WR_CLK_ENABLE": 1, "WR_CLK_POLARITY": 1, "OFFSET": 0}
# For each signal: the names of the cells and pins that read it.
_Fanouts = dict[Bit, list[tuple[str, str]]]


@dataclass(frozen=True)
class ReadPort:
    """An asynchronous read port.

    `enable_mux` is a Yosys multiplexer that is the only reader of the data, and gives zero while its select is low. The
    array can use that select as a read enable. It is None if there is no such multiplexer.
    """

    address: Bits
    data: Bits
    enable_mux: Any


@dataclass(frozen=True, eq=False)
class MarkedMemory:
    """A Yosys memory `cell`. `clock`, `enable`, `address` and `data` are the signals of its write port."""

    cell: Any
    words: int
    clock: Bit
    enable: Bit
    address: Bits
    data: Bits
    read_ports: list[ReadPort]


def port_bits(cell: Any, port: str) -> Bits:
    """Return the signals on a cell's port, lowest bit first."""
    return tuple(cell.getPort(f"\\{port}").to_sigbit_vector())


def marked_memories(module: Any) -> list[MarkedMemory]:
    """Return the marked memories that latches can implement, by name. Any other memory becomes flip-flops."""
    cells = [cell for cell in module.selected_cells() if _can_be_latches(cell)]
    if not cells:
        return []
    cells.sort(key=lambda cell: str(cell.name.str()))
    fanouts = _fanouts(module)
    return [_read_memory(cell, fanouts) for cell in cells]


def _parameter(cell: Any, name: str) -> Any:
    return cell.getParam(f"\\{name}")


def _can_be_latches(cell: Any) -> bool:
    if cell.type.str() != "$mem_v2" or not cell.get_bool_attribute("\\latches"):
        return False
    if any(_parameter(cell, name).as_int() != value for name, value in _REQUIRED_PARAMETERS.items()):
        return False
    is_addressable = 1 < _parameter(cell, "SIZE").as_int() <= 2 ** _parameter(cell, "ABITS").as_int()
    is_uninitialised = _parameter(cell, "INIT").is_fully_undef()
    reads_asynchronously = _parameter(cell, "RD_CLK_ENABLE").is_fully_zero()
    writes_whole_words = len(set(port_bits(cell, "WR_EN"))) == 1
    return bool(is_addressable and is_uninitialised and reads_asynchronously and writes_whole_words)


def _fanouts(module: Any) -> _Fanouts:
    fanouts = defaultdict(list)
    for cell in module.selected_cells():
        for pin, signal in cell.connections().items():
            if cell.output(pin):
                continue
            for bit in signal.to_sigbit_vector():
                fanouts[bit].append((cell.name.str(), pin.str()))
    return fanouts


def _read_memory(cell: Any, fanouts: _Fanouts) -> MarkedMemory:
    write_address = port_bits(cell, "WR_ADDR")
    write_data = port_bits(cell, "WR_DATA")
    address_bits = len(write_address)
    width = len(write_data)
    # Yosys concatenates the signals of all read ports.
    read_addresses = port_bits(cell, "RD_ADDR")
    read_data = port_bits(cell, "RD_DATA")
    read_ports = []
    for index in range(len(read_data) // width):
        address = read_addresses[index * address_bits : (index + 1) * address_bits]
        data = read_data[index * width : (index + 1) * width]
        read_ports.append(ReadPort(address, data, _enable_mux(cell.module, data, fanouts)))
    return MarkedMemory(
        cell=cell,
        words=_parameter(cell, "SIZE").as_int(),
        clock=port_bits(cell, "WR_CLK")[0],
        enable=port_bits(cell, "WR_EN")[0],
        address=write_address,
        data=write_data,
        read_ports=read_ports,
    )


def _enable_mux(module: Any, data: Bits, fanouts: _Fanouts) -> Any:
    """Return the multiplexer `select ? data : 0` if nothing else reads `data`, or else None."""
    readers = set()
    for bit in data:
        readers.update(fanouts[bit])
    if len(readers) != 1 or any(bit.wire.port_output for bit in data):
        return None
    cell_name, pin = readers.pop()
    cell = module.cell(cell_name)
    if cell.type.str() != "$mux" or pin != "\\B":
        return None
    is_zero_when_low = set(port_bits(cell, "A")) == {ZERO}
    passes_only_data = set(port_bits(cell, "B")) <= {*data, ZERO}
    return cell if is_zero_when_low and passes_only_data else None
