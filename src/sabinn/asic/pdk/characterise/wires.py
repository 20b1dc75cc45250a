"""OpenRCX rules from a technology LEF.

The LEF gives each layer's capacitance to the substrate alone. The area term gives the layer's height, the heights
give the gaps between layers, and a simple field model spreads the edge term over planes and neighbours.
"""

from dataclasses import dataclass

from sabinn.asic.pdk.characterise import technology
from sabinn.asic.pdk.characterise.bench import TEMPLATES
from sabinn.asic.pdk.characterise.technology import Metal
from sabinn.util.templates import render

# Silicon dioxide, in pF per µm.
_PERMITTIVITY = 3.9 * 8.854e-6
# How an edge's capacitance grows as a plane comes nearer, in Sakurai and Tamaru's formula for a line over a plane.
_FRINGE_EXPONENT = 0.222
# In least spacings. A neighbour beyond the last is taken as absent.
_SPACINGS = (1, 1.5, 2, 3, 4, 6, 8, 10, 12)


@dataclass(frozen=True)
class Side:
    """One side of 1 µm of wire, with its neighbour `spacing` away."""

    spacing: float
    coupling: float
    ground: float


def rules(wire_corner: str) -> str:
    metals = technology.metals(wire_corner)
    return render(
        TEMPLATES / "rules.j2", metals=metals, sides=lambda layer, below, above: sides(metals, layer, below, above)
    )


def sides(metals: tuple[Metal, ...], layer: int, below: int, above: int) -> list[Side]:
    """A wire between two planes. Layers count from 1; 0 is the substrate below, or nothing above."""
    metal = metals[layer - 1]
    height = _height(metal)
    gaps = [height - (_height(metals[below - 1]) + metals[below - 1].thickness if below else 0)]
    if above:
        gaps.append(_height(metals[above - 1]) - height - metal.thickness)
    nearness = sum(1 / gap for gap in gaps)
    plate = _PERMITTIVITY * metal.width / 2 * nearness
    fringe = metal.plate.per_edge * (height * nearness) ** _FRINGE_EXPONENT
    result = []
    for spacing in (metal.spacing * multiple for multiple in _SPACINGS):
        # The side wall's field ends on the neighbour or on a plane, mostly on whichever is nearer.
        to_neighbour = min(gaps) / (min(gaps) + spacing) if spacing < metal.spacing * _SPACINGS[-1] else 0.0
        facing = _PERMITTIVITY * metal.thickness / spacing
        result.append(Side(spacing, (facing + fringe) * to_neighbour, plate + fringe * (1 - to_neighbour)))
    return result


def _height(metal: Metal) -> float:
    return _PERMITTIVITY / metal.plate.per_area
