"""The ways to build a model in hardware. All have the same ports and give the same answers."""

from collections.abc import Callable

from sabinn.design import Settings
from sabinn.errors import InputError
from sabinn.network import Model
from sabinn.rtl import cost, graph
from sabinn.rtl.boundary import tables
from sabinn.rtl.core import Core, UnsuitedError
from sabinn.rtl.styles import boundary, parallel, serial

# A style returns one core for each form that it can give the model, or raises UnsuitedError.
STYLES: dict[str, Callable[[Model, Settings], list[Core]]] = {
    "boundary": boundary.generate,
    "parallel": parallel.generate,
    "serial": serial.generate,
}


def candidates(model: Model, settings: Settings) -> tuple[list[Core], dict[str, str]]:
    """The cores among which `settings` leave the choice, and why each style that gave none cannot take the model."""
    cores, refusals = [], {}
    if settings.style == "auto" and not settings.serial_units:
        units = serial.fewest_units(model, settings.latency_us * settings.clock_mhz)
        settings = settings.model_copy(update={"serial_units": units})
    for style in STYLES if settings.style == "auto" else [settings.style]:
        try:
            cores += STYLES[style](model, settings)
        except UnsuitedError as reason:
            refusals[style] = str(reason)
    if not cores:
        reasons = "; ".join(f"{style} cannot take this model: {reason}" for style, reason in refusals.items())
        raise InputError(f"style: {reasons}; {'shrink the model' if settings.style == 'auto' else 'use auto'}")
    return cores, refusals


def estimated_area(model: Model) -> float:
    """A quick estimate, in µm², of the smallest core. Training uses it to choose among equally accurate networks."""
    if len(model.inputs) == 2 and model.point_count <= tables.MOST_POINTS:
        inputs = graph.operands(model)
        return cost.area(inputs, tables.smallest_diagram(tables.class_map(model), inputs))
    return min(core.estimated_area for core in candidates(model, Settings())[0])
