"""Latch-up: all diffusion lies near a contacted tap of its own well, or of the substrate (rules LU.2 and LU.3)."""

import math
from pathlib import Path
from typing import NamedTuple

import klayout.db as db
import numpy as np
from scipy.spatial import KDTree

from sabinn.asic.signoff import masks
from sabinn.util.checks import Check

LIMIT_UM = 15
_PRECISION_UM = 0.01


class _Spot(NamedTuple):
    """A point of diffusion, and its distance to the middle of the nearest tap contact. All in µm."""

    distance: float
    x: float
    y: float


def check_latch_up(gds: Path, top: str) -> Check:
    try:
        layout, cell = masks.open_top(gds, top)
    except masks.UnreadableError as cause:
        return Check("fail", str(cause))

    def drawn(layer: tuple[int, int], near: db.Box | None = None) -> db.Region:
        return db.Region(cell.begin_shapes_rec_overlapping(layout.layer(*layer), near or cell.bbox()))

    store = db.DeepShapeStore()

    def by_cell(layer: tuple[int, int]) -> db.Region:
        return db.Region(cell.begin_shapes_rec(layout.layer(*layer)), store)

    if drawn(masks.DIFFUSION).is_empty():
        return Check("fail", f"{top} has no diffusion, so it has no transistors")
    # Worked out once for each kind of cell, since few of a layout's many contacts are on taps.
    contacts = by_cell(masks.TAP) & by_cell(masks.CONTACT) & by_cell(masks.LOCAL_WIRE)
    n_type, p_type = by_cell(masks.N_IMPLANT), by_cell(masks.P_IMPLANT)
    n_taps, p_taps = (((contacts & own) - other).flatten() for own, other in ((n_type, p_type), (p_type, n_type)))
    wells = drawn(masks.WELL).merged()
    # Shapes, unlike a region, can be searched by place.
    searchable, in_wells = db.Shapes(), []
    searchable.insert(n_taps)
    for well in wells.each():
        box, inside = well.bbox(), db.Region(well)
        taps = db.Region([shape.polygon for shape in searchable.each_overlapping(box)])
        in_wells.append(_farthest(drawn(masks.DIFFUSION, box) & inside, taps & inside, layout.dbu))
    in_substrate = _farthest(drawn(masks.DIFFUSION) - wells, p_taps - wells, layout.dbu)
    return _judge(in_substrate, max(in_wells, default=_Spot(0, 0, 0)), len(in_wells))


def _judge(in_substrate: _Spot, in_well: _Spot, wells: int) -> Check:
    faults = [
        f"diffusion at ({spot.x:.2f}, {spot.y:.2f}) µm "
        + (f"is {spot.distance:.2f} µm from a" if math.isfinite(spot.distance) else "has no")
        + f" contacted tap of {body} ({rule} allows {LIMIT_UM} µm)"
        for spot, body, rule in ((in_substrate, "the substrate", "LU.2"), (in_well, "its well", "LU.3"))
        if spot.distance > LIMIT_UM
    ]
    figures = (
        f"diffusion is at most {in_substrate.distance:.2f} µm from a contacted tap in the substrate, and "
        f"{in_well.distance:.2f} µm in the {wells} wells (LU.2 and LU.3 allow {LIMIT_UM} µm)"
    )
    return Check.judge(not faults, "; ".join(faults) or figures)


def _farthest(diffusion: db.Region, taps: db.Region, unit_um: float) -> _Spot:
    """The farthest point may lie anywhere, so boxes are halved for as long as they could hold a farther one."""
    pieces = diffusion.decompose_trapezoids_to_region()
    pieces.merged_semantics = False
    centres, halves = _boxes(pieces, unit_um)
    if not len(centres):
        return _Spot(0, 0, 0)
    if taps.is_empty():
        return _Spot(math.inf, *centres[0])
    contacts, worst = KDTree(_boxes(taps, unit_um)[0]), _Spot(0, 0, 0)
    while len(centres):
        distances = contacts.query(centres)[0]
        worst = max(worst, _Spot(float(distances.max()), *centres[distances.argmax()]))
        in_doubt = distances + np.hypot(*halves.T) > worst.distance + _PRECISION_UM
        centres, halves = centres[in_doubt], halves[in_doubt]
        step = halves * np.eye(2)[halves.argmax(axis=1)] / 2
        centres, halves = np.vstack([centres - step, centres + step]), np.vstack([halves - step] * 2)
    return worst


def _boxes(region: db.Region, unit_um: float) -> tuple[np.ndarray, np.ndarray]:
    """The centre, and half the width and height, of each polygon's bounding box."""
    boxes = (polygon.bbox() for polygon in region.each())
    corners = np.array([(box.left, box.bottom, box.right, box.top) for box in boxes]).reshape(-1, 2, 2) * unit_um
    return corners.mean(axis=1), (corners[:, 1] - corners[:, 0]) / 2
