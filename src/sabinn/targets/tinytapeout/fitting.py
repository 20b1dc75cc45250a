"""Lists the tile sizes that a design may take, and tells the user what to change if it fits none."""

from dataclasses import replace

from sabinn.asic.flow.floorplan import DoesNotFitError, Outline
from sabinn.design import Design
from sabinn.pipeline.build import synthesise_only
from sabinn.targets.tinytapeout.tiles import DEFAULT_SIZES, TILES
from sabinn.util.errors import InputError

# The settings that give the smallest core.
_LEAST_AREA_SETTINGS = {"style": "auto", "goal": "area", "latency_us": None, "serial_units": 1}
# A smaller saving of area is not worth suggesting.
_MIN_SAVING = 0.02


def candidate_outlines(tiles: str | None) -> list[Outline]:
    """Return the dies to try, smallest first: the size that `--tiles` names, or else the default sizes."""
    if tiles is None:
        return [TILES[name] for name in DEFAULT_SIZES]
    name = tiles.strip().lower().replace("×", "x")
    if name not in TILES:
        raise InputError(f"--tiles: is {tiles!r:.40}; give one of {', '.join(TILES)}")
    return [TILES[name]]


def _suggest_larger_tile(tried: Outline, error: DoesNotFitError) -> str | None:
    required_um2 = max(1, error.required_um2 / error.available_um2) * tried.free_um2
    for name, outline in TILES.items():
        if outline.free_um2 > required_um2:
            return f"--tiles {name} would hold it"
    return None


def _suggest_settings(design: Design, error: DoesNotFitError) -> str | None:
    """Suggest the settings of the smallest core, assuming that the required area scales with the synthesised area."""
    changes = {key: value for key, value in _LEAST_AREA_SETTINGS.items() if getattr(design.settings, key) != value}
    if not changes:
        return None
    smallest = replace(design, settings=design.settings.model_copy(update=changes))
    area_ratio = synthesise_only(smallest)["area_um2"] / synthesise_only(design)["area_um2"]
    if area_ratio > 1 - _MIN_SAVING:
        return None
    settings = ", ".join(f"`{key}: {'null' if value is None else value}`" for key, value in changes.items())
    required_um2 = area_ratio * error.required_um2
    outcome = "fits" if required_um2 <= error.available_um2 else "is still too much"
    return f"{settings} in design.yaml would need about {required_um2:,.0f} µm², which {outcome}"


def does_not_fit(design: Design, tried: Outline, error: DoesNotFitError) -> InputError:
    """Return the error that says by how much the design exceeds the tile `tried`, and what would make it fit."""
    remedies = [_suggest_larger_tile(tried, error), _suggest_settings(design, error)]
    if "imported" in design.model.provenance:
        remedies.append("a float model shrinks with a larger --max-loss")
    advice = "; ".join(remedy for remedy in remedies if remedy) or "Use a smaller network"

    ratio = error.required_um2 / error.available_um2
    areas = f"{error.required_um2:,.0f} µm² and {tried.name} has {error.available_um2:,.0f}"
    if ratio > 1:
        cause = f"it needs {areas}, so it is {ratio - 1:.0%} too large"
    else:
        cause = f"its cells need {areas}, but its wires do not fit"
    return InputError(f"{design.name}: does not fit {tried.name}: {cause}. {advice}")
