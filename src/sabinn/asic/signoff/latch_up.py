"""This module checks the latch-up rules LU.2 and LU.3.

All diffusion must be near a contacted tap of its own body: the substrate, or the well that it is in.
"""

import math
from pathlib import Path
from typing import NamedTuple

import klayout.db as db
import numpy as np
from scipy.spatial import KDTree

from sabinn.asic.pdk import layers
from sabinn.asic.pdk.layers import GdsLayer
from sabinn.asic.signoff.gds import UnreadableError, open_top_cell
from sabinn.util.checks import Check

_MAX_DISTANCE_UM = 15
_PRECISION_UM = 0.01


class _DiffusionPoint(NamedTuple):
    """A point of diffusion, with its distance to the centre of the nearest tap contact. All are in µm."""

    distance: float
    x: float
    y: float


_NO_DIFFUSION = _DiffusionPoint(0, 0, 0)


def check_latch_up(gds: Path, top: str) -> Check:
    """Find the diffusion that is farthest from a tap, in the substrate and in the wells of the cell `top`."""
    try:
        layout, cell = open_top_cell(gds, top)
    except UnreadableError as cause:
        return Check("fail", str(cause))

    def flat_shapes(layer: GdsLayer, within: db.Box | None = None) -> db.Region:
        return db.Region(cell.begin_shapes_rec_overlapping(layout.layer(*layer), within or cell.bbox()))

    if flat_shapes(layers.DIFFUSION).is_empty():
        return Check("fail", f"{top} has no diffusion, so it has no transistors")

    # Few of a layout's many contacts are on taps, so they are picked out hierarchically, once for each type of cell.
    store = db.DeepShapeStore()

    def hierarchical_shapes(layer: GdsLayer) -> db.Region:
        return db.Region(cell.begin_shapes_rec(layout.layer(*layer)), store)

    tap_contacts = hierarchical_shapes(layers.TAP) & hierarchical_shapes(layers.CONTACT)
    tap_contacts &= hierarchical_shapes(layers.LOCAL_INTERCONNECT)
    n_implant = hierarchical_shapes(layers.N_IMPLANT)
    p_implant = hierarchical_shapes(layers.P_IMPLANT)
    n_taps = ((tap_contacts & n_implant) - p_implant).flatten()
    p_taps = ((tap_contacts & p_implant) - n_implant).flatten()

    # Shapes have a spatial index, which a Region lacks.
    indexed_n_taps = db.Shapes()
    indexed_n_taps.insert(n_taps)
    wells = flat_shapes(layers.NWELL).merged()
    worst_in_each_well = []
    for polygon in wells.each():
        well = db.Region(polygon)
        nearby_taps = db.Region([shape.polygon for shape in indexed_n_taps.each_overlapping(polygon.bbox())])
        diffusion = flat_shapes(layers.DIFFUSION, polygon.bbox()) & well
        worst_in_each_well.append(_farthest_point(diffusion, nearby_taps & well, layout.dbu))
    worst_in_substrate = _farthest_point(flat_shapes(layers.DIFFUSION) - wells, p_taps - wells, layout.dbu)
    return _outcome(worst_in_substrate, max(worst_in_each_well, default=_NO_DIFFUSION), len(worst_in_each_well))


def _outcome(in_substrate: _DiffusionPoint, in_well: _DiffusionPoint, well_count: int) -> Check:
    violations = []
    for point, body, rule in ((in_substrate, "the substrate", "LU.2"), (in_well, "its well", "LU.3")):
        if point.distance > _MAX_DISTANCE_UM:
            relation = f"is {point.distance:.2f} µm from a" if math.isfinite(point.distance) else "has no"
            violations.append(
                f"diffusion at ({point.x:.2f}, {point.y:.2f}) µm {relation} contacted tap of {body} "
                f"({rule} allows {_MAX_DISTANCE_UM} µm)"
            )
    if violations:
        return Check("fail", "; ".join(violations))
    return Check(
        "pass",
        f"diffusion is at most {in_substrate.distance:.2f} µm from a contacted tap in the substrate, and "
        f"{in_well.distance:.2f} µm in the {well_count} wells (LU.2 and LU.3 allow {_MAX_DISTANCE_UM} µm)",
    )


def _farthest_point(diffusion: db.Region, taps: db.Region, dbu_um: float) -> _DiffusionPoint:
    """Return the point of `diffusion` that is farthest from any tap; its distance is infinite if there are no taps.

    That point need not be a corner, so the search is a branch and bound: a box is halved for as long as it could hold
    a point that is farther than the farthest so far.
    """
    pieces = diffusion.decompose_trapezoids_to_region()
    pieces.merged_semantics = False
    centres, half_sizes = _bounding_boxes(pieces, dbu_um)
    if len(centres) == 0:
        return _NO_DIFFUSION
    if taps.is_empty():
        return _DiffusionPoint(math.inf, *centres[0])
    tap_centres, _ = _bounding_boxes(taps, dbu_um)
    tap_index = KDTree(tap_centres)
    farthest = _NO_DIFFUSION
    while len(centres) > 0:
        distances, _ = tap_index.query(centres)
        farthest = max(farthest, _DiffusionPoint(float(distances.max()), *centres[distances.argmax()]))
        upper_bounds = distances + np.hypot(*half_sizes.T)
        could_be_farther = upper_bounds > farthest.distance + _PRECISION_UM
        centres = centres[could_be_farther]
        half_sizes = half_sizes[could_be_farther]
        longer_axis = np.eye(2)[half_sizes.argmax(axis=1)]
        offsets = half_sizes * longer_axis / 2
        centres = np.vstack([centres - offsets, centres + offsets])
        half_sizes = np.vstack([half_sizes - offsets] * 2)
    return farthest


def _bounding_boxes(region: db.Region, dbu_um: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the centre, and half the size, of each polygon's bounding box, as two arrays of (x, y) in µm."""
    boxes = (polygon.bbox() for polygon in region.each())
    corners = np.array([(box.left, box.bottom, box.right, box.top) for box in boxes]).reshape(-1, 2, 2) * dbu_um
    return corners.mean(axis=1), (corners[:, 1] - corners[:, 0]) / 2
