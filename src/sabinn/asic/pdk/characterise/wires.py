"""This module derives OpenRCX extraction rules from a technology LEF.

The LEF gives only each layer's capacitance to the substrate. The area term gives the layer's height, the heights give
the gaps between layers, and a simple field model divides the edge term among the planes and the neighbouring wire.
"""

from dataclasses import dataclass
from functools import partial

from sabinn.asic.pdk.characterise import technology
from sabinn.asic.pdk.characterise.technology import RoutingLayer
from sabinn.asic.pdk.characterise.testbench import TEMPLATES
from sabinn.util.templates import render

# The permittivity of silicon dioxide, in pF per µm.
_PERMITTIVITY = 3.9 * 8.854e-6
# Fringe capacitance grows by this power as a plane comes nearer (Sakurai and Tamaru, 1983).
_FRINGE_EXPONENT = 0.222
# The rows of each table, as multiples of the minimum spacing. At the last, the neighbour counts as absent.
_SPACINGS = (1, 1.5, 2, 3, 4, 6, 8, 10, 12)


@dataclass(frozen=True)
class SideCapacitance:
    """The capacitances of one side of a wire, in pF per µm, when the neighbouring wire is `spacing` away."""

    spacing: float
    coupling: float
    ground: float


def rules(wire_corner: str) -> str:
    """Return the text of the OpenRCX rules file of one wire corner."""
    metals = technology.metals(wire_corner)
    return render(TEMPLATES / "openrcx_rules.j2", metals=metals, capacitances=partial(side_capacitances, metals))


def side_capacitances(metals: tuple[RoutingLayer, ...], layer: int, below: int, above: int) -> list[SideCapacitance]:
    """Return a row for each spacing, for a minimum-width wire on `layer` between planes on two other layers.

    Layers count from 1. If `below` is 0, the plane below is the substrate. If `above` is 0, there is no plane above.
    """
    metal = metals[layer - 1]
    height = _height(metal)
    lower_surface = _height(metals[below - 1]) + metals[below - 1].thickness if below else 0
    gaps = [height - lower_surface]
    if above:
        gaps.append(_height(metals[above - 1]) - height - metal.thickness)
    inverse_gap = sum(1 / gap for gap in gaps)
    plate = _PERMITTIVITY * metal.width / 2 * inverse_gap
    fringe = metal.to_substrate.per_edge * (height * inverse_gap) ** _FRINGE_EXPONENT
    rows = []
    for multiple in _SPACINGS:
        spacing = metal.spacing * multiple
        has_neighbour = multiple < _SPACINGS[-1]
        # The side wall's field ends on the neighbour or on a plane, mostly on whichever is nearer.
        neighbour_share = min(gaps) / (min(gaps) + spacing) if has_neighbour else 0.0
        side_wall = _PERMITTIVITY * metal.thickness / spacing
        coupling = (side_wall + fringe) * neighbour_share
        ground = plate + fringe * (1 - neighbour_share)
        rows.append(SideCapacitance(spacing, coupling, ground))
    return rows


def _height(metal: RoutingLayer) -> float:
    """Return a layer's height above the substrate, from the formula for a parallel-plate capacitor."""
    return _PERMITTIVITY / metal.to_substrate.per_area
