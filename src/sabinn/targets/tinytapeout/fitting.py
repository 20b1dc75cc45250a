"""Which tiles a design may take, and what to do if it does not fit them."""

from dataclasses import replace

from sabinn.asic.flow.floorplan import NoRoomError, Outline
from sabinn.design import Design
from sabinn.pipeline.build import screen
from sabinn.targets.tinytapeout.tiles import OFFERED, TILES
from sabinn.util.errors import InputError

_LEANEST = {"style": "auto", "goal": "area", "latency_us": None, "serial_units": 1}
# Less than this is not worth a user's while.
_LEAST_SAVING = 0.02


def outlines(tiles: str | None) -> list[Outline]:
    if tiles is None:
        return [TILES[name] for name in OFFERED]
    if (name := tiles.strip().lower().replace("×", "x")) not in TILES:
        raise InputError(f"--tiles: is {tiles!r:.40}; give one of {', '.join(TILES)}")
    return [TILES[name]]


def _leaner(design: Design, error: NoRoomError) -> str | None:
    """The smallest core is synthesised, and the room that it needs taken to shrink with it."""
    changes = {key: value for key, value in _LEANEST.items() if getattr(design.settings, key) != value}
    if not changes:
        return None
    lean = replace(design, settings=design.settings.model_copy(update=changes))
    if (share := screen(lean)["area_um2"] / screen(design)["area_um2"]) > 1 - _LEAST_SAVING:
        return None
    lines = ", ".join(f"`{key}: {'null' if value is None else value}`" for key, value in changes.items())
    needed = share * error.needed_um2
    outcome = "fits" if needed <= error.held_um2 else "is still too much"
    return f"{lines} in design.yaml would need about {needed:,.0f} µm², which {outcome}"


def refusal(design: Design, tried: Outline, error: NoRoomError) -> InputError:
    over = error.needed_um2 / error.held_um2
    mends = [
        f"--tiles {name} would hold it" for name, each in TILES.items() if each.free_um2 > max(1, over) * tried.free_um2
    ][:1]
    mends += filter(None, [_leaner(design, error)])
    if "imported" in design.model.provenance:
        mends.append("a float model shrinks with a larger --max-loss")
    sizes = f"{error.needed_um2:,.0f} µm² and {tried.name} has {error.held_um2:,.0f}"
    cause = (
        f"it needs {sizes}, so it is {over - 1:.0%} too large"
        if over > 1
        else f"its cells need {sizes}, but its wires do not fit"
    )
    return InputError(
        f"{design.name}: does not fit {tried.name}: {cause}. {'; '.join(mends) or 'Use a smaller network'}"
    )
