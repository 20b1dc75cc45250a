"""The ways to build a model in hardware. All have the same ports and give the same answers."""

from collections.abc import Callable

from sabinn.network import Model
from sabinn.rtl import cost, graph
from sabinn.rtl.boundary import tables
from sabinn.rtl.core import Core, UnsuitedError
from sabinn.rtl.options import LARGEST_AREA, Options
from sabinn.rtl.styles import boundary, parallel, serial, spiking
from sabinn.util.errors import InputError

# In µm², and as a ratio of areas that allows for what pruning and sharing may save.
_QUICKLY_UNROLLED, _OUTDONE = 50_000, 2.5
# A style returns one core for each form that it can give the model, or raises UnsuitedError.
STYLES: dict[str, Callable[[Model, Options], list[Core]]] = {
    "boundary": boundary.generate,
    "parallel": parallel.generate,
    "serial": serial.generate,
    "spiking": spiking.generate,
}
# A boundary is read off the classes, so it is exact for any model.
_FOR_VALUES, _FOR_SPIKES = ("boundary", "parallel", "serial"), ("boundary", "spiking")


def _refuse_if_outdone(model: Model, options: Options, folded: Core) -> None:
    """Unrolling a large network takes long, and is not worth it where the folded core is sure to be chosen."""
    area = parallel.rough_area(model)
    if area > _OUTDONE * max(LARGEST_AREA, folded.estimated_area):
        raise UnsuitedError(f"its logic would take about {area / 1e6:.1f} mm², which is too much to build")
    is_timely = folded.latency_cycles <= options.latency_us * options.clock_mhz
    if options.goal == "area" and is_timely and area > max(_QUICKLY_UNROLLED, _OUTDONE * folded.estimated_area):
        raise UnsuitedError(f"it would be about {area / folded.estimated_area:.0f} times as large as serial")


def candidates(model: Model, options: Options) -> tuple[list[Core], dict[str, str]]:
    """The cores among which `options` leave the choice, and why each style that gave none cannot take the model."""
    cores, refusals = list[Core](), {}
    suited = _FOR_SPIKES if model.spiking else _FOR_VALUES
    for style in reversed(suited) if options.style == "auto" else [options.style]:
        try:
            if style not in suited:
                raise UnsuitedError("its neurons spike" if model.spiking else "its neurons do not spike")
            if options.interface == "stream" and style != "serial":
                raise UnsuitedError("it takes all its inputs at once, and interface is stream")
            if style == "parallel" and cores:
                _refuse_if_outdone(model, options, cores[0])
            cores[:0] = STYLES[style](model, options)
        except UnsuitedError as reason:
            refusals[style] = str(reason)
    if not cores:
        reasons = "; ".join(f"{style} cannot take this model: {reason}" for style, reason in refusals.items())
        remedy = "shrink the model" if options.style == "auto" else "use auto"
        if options.interface == "stream" and model.spiking:
            remedy = "set interface to auto"
        raise InputError(f"style: {reasons}; {remedy}")
    return cores, refusals


def estimated_area(model: Model) -> float:
    """A quick estimate, in µm², of the smallest core. Training uses it to choose among equally accurate networks."""
    if len(model.inputs) == model.class_count == 2 and model.point_count <= tables.MOST_POINTS:
        inputs = graph.operands(model)
        return cost.area(inputs, tables.smallest_diagram(tables.class_map(model), inputs))
    return min(core.estimated_area for core in candidates(model, Options())[0])
