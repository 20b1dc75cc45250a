"""Tests the mapping of ROMs to standard cells."""

import random
import re

import pytest

from sabinn.asic.flow import synthesis
from sabinn.asic.flow.rom import chains, gates, map_roms
from sabinn.asic.pdk.cell_models import write_cell_models
from sabinn.asic.pdk.cells import PREFIX, cell_classes
from sabinn.hdl import icarus
from sabinn.hdl.rom_module import RomModule, RomPort, find_roms

TESTBENCH = """
module bench;
  integer at;
  wire [{{ width - 1 }}:0] word;
  example it(at[{{ bits - 1 }}:0], word[{{ width - 1 }}:1], word[0]);
  initial for (at = 0; at < {{ 2 ** bits }}; at = at + 1) #100 $display("word %0d", word);
endmodule
"""


def make_rom(words, width):
    return RomModule("example", (RomPort("high_o", width - 1, "any"), RomPort("low_o", 1, "any")), tuple(words))


def random_rom(rows, width):
    generator = random.Random(rows)
    return make_rom([generator.getrandbits(width) for _ in range(rows)], width)


def synthesise_and_read(rom, folder):
    """Return the netlist's statistics, and the word that a gate-level simulation reads at each address."""
    (folder / "example.v").write_text(rom.verilog)
    (folder / "bench.j2").write_text(TESTBENCH)
    statistics = synthesis.run_recipe(synthesis.RECIPES[0], "example", [folder / "example.v"], folder / "run")
    netlist = folder / "run" / synthesis.NETLIST
    dut = icarus.DesignUnderTest("example", [write_cell_models(netlist, folder / "cells.v", powered=False), netlist])
    icarus.simulate(dut, folder / "bench.j2", folder, width=rom.width, bits=rom.address_bits)
    return statistics, [int(word) for word in re.findall(r"word (\w+)", (folder / "vvp.log").read_text())]


@pytest.mark.parametrize(
    "rom",
    [
        random_rom(1, 3),
        random_rom(2, 3),
        random_rom(63, 4),
        # Constant bits, address bits, a repeated bit, and one that is set in a single row.
        make_rom([0b1000000 | (row & 1) * 0b11 | (row >> 7) << 2 | (row == 200) << 3 for row in range(251)], 7),
    ],
    ids=["constant", "tiny", "small", "regular"],
)
def test_the_cells_give_the_modules_word_at_every_address(rom, tmp_path):
    _, words = synthesise_and_read(rom, tmp_path)
    assert words == rom.words_by_address


def test_random_bits_take_little_area(tmp_path):
    rom = random_rom(650, 4)
    statistics, words = synthesise_and_read(rom, tmp_path)
    assert words == rom.words_by_address
    assert statistics["area_um2"] < 0.85 * 650 * 4


def test_each_cell_may_be_used_and_is_as_large_as_the_search_assumes():
    library = synthesis.liberty().read_text()
    for cell in [gates.INV, *gates.OR.values(), *chains.CELLS.values()]:
        assert cell_classes()[PREFIX + cell.name] == "logic"
        area = re.search(rf'cell \("{PREFIX}{cell.name}"\) {{\s+area : ([\d.]+)', library)[1]
        assert float(area) == pytest.approx(cell.sites * gates.SITE_UM2, abs=0.01)


@pytest.mark.parametrize("rows", [1, 5, 32, 33, 700, 1024, 2049])
def test_a_module_is_read_back_as_it_was_written(rows):
    rom = random_rom(rows, 5)
    assert rom.words_by_address[:rows] == list(rom.words)
    assert list(find_roms(f"// before\n{rom.verilog}// after\n")) == [rom]


@pytest.mark.parametrize(("old", "new"), [("page[address_i", "~page[address_i"), ("table = 70", "table = 50")])
def test_a_changed_module_is_left_to_general_synthesis(old, new):
    changed = random_rom(70, 5).verilog.replace(old, new)
    assert new in changed
    assert map_roms(changed) == changed
