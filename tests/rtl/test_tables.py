"""The ROMs of the MAC engine, and how their don't-care entries are assigned."""

import random
import subprocess

import pytest

from sabinn.hdl.rom_module import find_roms
from sabinn.rtl.mac.rom import Rom


def read_all(table, folder):
    """Return each field's bits at every address, as Icarus simulates them."""
    wires = "".join(f"wire [{net.width - 1}:0] {net.name};" for net in table.fields)
    pins = "".join(f", .{net.name}_o({net.name})" for net in table.fields)
    shown = ', " ", '.join(net.name for net in table.fields)
    (folder / "bench.v").write_text(
        f"module bench; integer at; {wires} sabinn_{table.name} it(.address_i(at[{table.address_bits - 1}:0]){pins});"
        f"initial for (at = 0; at < {1 << table.address_bits}; at = at + 1) #1 $display({shown}); endmodule\n"
        + table.module
    )
    subprocess.run(["iverilog", "-g2005", "bench.v"], cwd=folder, check=True)
    lines = subprocess.run(["vvp", "a.out"], cwd=folder, check=True, capture_output=True, text=True).stdout.splitlines()
    return dict(zip(table.fields, zip(*(map(int, line.split()) for line in lines), strict=True), strict=True))


@pytest.mark.parametrize("rows", [2, 11, 33, 300])
def test_the_module_gives_every_specified_value(rows, tmp_path):
    rng = random.Random(rows)
    columns = {
        "negative": [-9, 5, *(rng.randint(-9, 5) for _ in range(rows - 2))],
        "sparse": [3, 4, *(rng.choice([None, None, 3, 4, 6]) for _ in range(rows - 2))],
        "fixed": [7, *[None] * (rows - 1)],
        "unused": [None] * rows,
    }
    table = Rom("example", columns)
    assert [net.name for net in table.fields] == ["negative", "sparse"]
    assert [table.nets[name].low for name in columns] == [-9, 3, 7, 0]
    for net, values in read_all(table, tmp_path).items():
        for expected, actual in zip(columns[net.name], values, strict=False):
            assert expected is None or actual == expected % (1 << net.width)
    (tmp_path / "sabinn_example.v").write_text(table.module)
    subprocess.run(["verilator", "--lint-only", "-Wall", "sabinn_example.v"], cwd=tmp_path, check=True)


def words_of(values):
    return list(next(find_roms(Rom("example", {"value": values}).module)).words)


def test_a_short_rom_assigns_dont_cares_so_as_to_ignore_address_bits():
    assert words_of([1, 2, None, None, None, None, 1, 2]) == [1, 2] * 4


def test_a_long_rom_assigns_zero_to_dont_cares():
    assert words_of([1, 2, 3, None] * 20) == [1, 2, 3, 0] * 20
