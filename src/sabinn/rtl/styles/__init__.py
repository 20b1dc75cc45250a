"""The styles: the architectures in which a model can be built. All give exactly the integer model's answers.

Each module has a function `generate(model, options)`, which returns a core for each form that it can give the model,
or raises `UnsupportedModelError`.
"""

from collections.abc import Callable

from sabinn.network import Model
from sabinn.rtl import cost_model, graph
from sabinn.rtl.boundary import tables
from sabinn.rtl.core import Core, UnsupportedModelError
from sabinn.rtl.options import MAX_AUTO_AREA, Options
from sabinn.rtl.styles import boundary, parallel, serial, spiking
from sabinn.util.errors import InputError

STYLES: dict[str, Callable[[Model, Options], list[Core]]] = {
    "boundary": boundary.generate,
    "parallel": parallel.generate,
    "serial": serial.generate,
    "spiking": spiking.generate,
}
# The last is generated first, so that the MAC engine can show unrolling to be pointless.
_NON_SPIKING_STYLES = ("boundary", "parallel", "serial")
# A boundary is read off the classes, so it is exact for a spiking model too.
_SPIKING_STYLES = ("boundary", "spiking")
_STREAMING_STYLES = ("serial",)

# In µm². A smaller network is unrolled so quickly that it is always tried.
_QUICKLY_UNROLLED_AREA = 50_000
# Pruning and CSE are not expected to shrink the quick estimate of an unrolled core by more than this factor.
_MAX_SHRINKAGE = 2.5


def _styles_for(model: Model) -> tuple[str, ...]:
    return _SPIKING_STYLES if model.spiking else _NON_SPIKING_STYLES


def _check_style_applies(style: str, model: Model, options: Options) -> None:
    if style not in _styles_for(model):
        raise UnsupportedModelError("its neurons spike" if model.spiking else "its neurons do not spike")
    if options.interface == "stream" and style not in _STREAMING_STYLES:
        raise UnsupportedModelError("it takes all its inputs at once, and interface is stream")


def _check_worth_unrolling(model: Model, options: Options, mac_engine: Core) -> None:
    """Refuse to unroll a large network, which takes long, where the MAC engine is sure to be chosen."""
    area = parallel.quick_area(model)
    if area > _MAX_SHRINKAGE * max(MAX_AUTO_AREA, mac_engine.estimated_area):
        raise UnsupportedModelError(f"its logic would take about {area / 1e6:.1f} mm², which is too much to build")
    engine_meets_latency = mac_engine.latency_cycles <= options.latency_us * options.clock_mhz
    is_far_larger = area > max(_QUICKLY_UNROLLED_AREA, _MAX_SHRINKAGE * mac_engine.estimated_area)
    if options.goal == "area" and engine_meets_latency and is_far_larger:
        ratio = area / mac_engine.estimated_area
        raise UnsupportedModelError(f"it would be about {ratio:.0f} times as large as serial")


def _remedy(model: Model, options: Options) -> str:
    """Return what the user can do when no style has given a core."""
    if options.interface == "stream" and model.spiking:
        return "set interface to auto"
    return "shrink the model" if options.style == "auto" else "use auto"


def candidates(model: Model, options: Options) -> tuple[list[Core], dict[str, str]]:
    """Return the cores that `options` allow, and the reason of each style that gave none.

    Raises InputError if there is no core.
    """
    cores: list[Core] = []
    refusals = {}
    styles = _styles_for(model) if options.style == "auto" else (options.style,)
    for style in reversed(styles):
        try:
            _check_style_applies(style, model, options)
            if style == "parallel" and cores:
                _check_worth_unrolling(model, options, mac_engine=cores[0])
            cores = STYLES[style](model, options) + cores
        except UnsupportedModelError as reason:
            refusals[style] = str(reason)
    if not cores:
        reasons = "; ".join(f"{style} cannot take this model: {reason}" for style, reason in refusals.items())
        raise InputError(f"style: {reasons}; {_remedy(model, options)}")
    return cores, refusals


def estimated_area(model: Model) -> float:
    """Return a quick estimate of the smallest core, in µm², for choosing among equally accurate networks."""
    if len(model.inputs) == 2 and model.class_count == 2 and model.point_count <= tables.MAX_POINTS:
        inputs = graph.clamped_inputs(model)
        return cost_model.graph_area(inputs, [tables.smallest_bdd(tables.class_map(model), inputs)])
    cores, _ = candidates(model, Options())
    return min(core.estimated_area for core in cores)
