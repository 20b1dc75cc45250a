"""Compares the computed die sizes and pin positions with the shuttle's own templates."""

import re

import pytest
import yaml
from support import shared

from sabinn.targets.tinytapeout.tiles import DEFAULT_SIZES, TILES, size_name
from sabinn.util.errors import InputError

NUMBERS = r"\( (\S+) (\S+) \)"
PIN = re.compile(rf"- (\S+) \+ NET \1 \+ DIRECTION (\w+)[^;]*LAYER (\w+) {NUMBERS} {NUMBERS}\s+\+ PLACED {NUMBERS} N")


def die_and_pins(text):
    pins = {}
    for name, direction, layer, *numbers in PIN.findall(text):
        left, bottom, right, top, x, y = map(int, numbers)
        pins[name] = (direction, layer, x + left, y + bottom, x + right, y + top)
    return re.search("DIEAREA.*", text)[0], pins


@pytest.mark.parametrize("name", ["1x1", "1x2", "2x2", "4x2", "8x2"])
def test_the_formula_gives_the_shuttles_template(name):
    die, pins = die_and_pins(shared(f"tinytapeout/tt_block_{name}_pg.def").read_text())
    assert len(pins) == 43
    assert die_and_pins(TILES[name].pin_template) == (die, pins)


def test_the_sizes_are_the_shuttles():
    sizes = yaml.safe_load(shared("tinytapeout/tile_sizes.yaml").read_text())
    assert {name: tile.die for name, tile in TILES.items()} == {
        name: tuple(map(float, box.split())) for name, box in sizes.items()
    }


def test_tiles_come_smallest_first_and_are_known_by_their_size():
    counts = [int(name[0]) * int(name[2]) for name in TILES]
    assert counts == sorted(counts)
    assert DEFAULT_SIZES == ("1x1", "1x2", "2x2", "3x2", "4x2", "6x2", "8x2")
    assert TILES["1x1"].core == (2.76, 2.72, 158.24, 108.8)
    assert [size_name(*tile.die[2:]) for tile in TILES.values()] == list(TILES)
    with pytest.raises(InputError, match="161 × 111 µm is none of the shuttle's sizes"):
        size_name(161, 111)
