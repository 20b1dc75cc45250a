"""Checks timing, slew, antennas and routing from the flow's metrics. A metric that is missing fails its check."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.cells import CORNERS, OUTPUT_PINS
from sabinn.util.checks import Check

Metrics = Mapping[str, Any]
# OpenSTA reports a huge or infinite slack if it found no path to time.
_NO_PATH_SLACK = 1e20
# The limit in flow/limits.sdc.j2.
_MAX_FANOUT = 10
_PINS_WITHOUT_LOAD = OUTPUT_PINS | {"DIODE"}


def slacks(metrics: Metrics, kind: str) -> dict[str, float]:
    """Return the worst slack in ns of each corner that has one. `kind` is "setup" or "hold"."""
    names = zip(CORNERS, _in_each_corner(f"timing__{kind}__ws"), strict=True)
    return {corner: metrics[name] for corner, name in names if _is_measured(metrics, name)}


def check_slack(layout: Layout, kind: str) -> Check:
    """Pass if the "setup" or "hold" slack is met in every corner, with extracted parasitics on every net."""
    metrics = layout.metrics
    unannotated_names = _in_each_corner("timing__unannotated_net_filtered__count")
    if failure := _fail_if_missing(metrics, _in_each_corner(f"timing__{kind}__ws") + unannotated_names):
        return failure
    unannotated = max(metrics[name] for name in unannotated_names)
    if unannotated:
        return Check("fail", f"{unannotated} routed nets were timed without their extracted wires")
    corner, slack = min(slacks(metrics, kind).items(), key=lambda item: item[1])
    evidence = f"worst slack of {len(CORNERS)} corners: {slack:.3f} ns in {corner}"
    if kind == "setup" and slack < 0:
        evidence += "; lower clock_mhz or raise settle_cycles in design.yaml"
    return Check.passed_if(slack >= 0, evidence)


def check_slew(layout: Layout) -> Check:
    """Pass if no pin is over its slew, capacitance or fan-out limit in any corner."""
    violations = {}
    for limit in ("slew", "cap", "fanout"):
        names = _in_each_corner(f"design__max_{limit}_violation__count")
        if failure := _fail_if_missing(layout.metrics, names):
            return failure
        violations[limit] = max(layout.metrics[name] for name in names)
    # OpenSTA counts antenna diodes as fan-out, though they are added after the last repair and draw almost no charge.
    violations["fanout"] = min(violations["fanout"], _nets_over_fanout_limit(layout))
    evidence = (
        f"{violations['slew']} pins over the slew limit, {violations['cap']} over the capacitance limit and "
        f"{violations['fanout']} over the fan-out limit, in the worst of {len(CORNERS)} corners"
    )
    return Check.passed_if(not any(violations.values()), evidence)


def check_antenna(layout: Layout) -> Check:
    """Pass if OpenROAD's antenna checker found no violation."""
    names = ["antenna__violating__nets", "antenna__violating__pins"]
    if failure := _fail_if_missing(layout.metrics, names):
        return failure
    nets, pins = (layout.metrics[name] for name in names)
    return Check.passed_if(
        nets == pins == 0, f"{nets} nets and {pins} pins break an antenna rule after detailed routing"
    )


def check_routing(layout: Layout) -> Check:
    """Pass if the router left no violation by its own count."""
    if failure := _fail_if_missing(layout.metrics, ["route__drc_errors"]):
        return failure
    errors = layout.metrics["route__drc_errors"]
    return Check.passed_if(errors == 0, f"{errors} routing errors")


# By their names in report.json.
CHECKS: dict[str, Callable[[Layout], Check]] = {
    "antenna": check_antenna,
    "setup": partial(check_slack, kind="setup"),
    "hold": partial(check_slack, kind="hold"),
    "slew": check_slew,
}


def is_cleanly_routed(layout: Layout) -> bool:
    """Return whether the layout is free of the violations that a larger die might remove."""
    return all(check(layout).status == "pass" for check in (check_routing, check_antenna, check_slew))


def _in_each_corner(name: str) -> list[str]:
    return [f"{name}__corner:{corner}" for corner in CORNERS]


def _is_measured(metrics: Metrics, name: str) -> bool:
    return isinstance(metrics.get(name), int | float) and abs(metrics[name]) < _NO_PATH_SLACK


def _fail_if_missing(metrics: Metrics, names: list[str]) -> Check | None:
    for name in names:
        if not _is_measured(metrics, name):
            return Check("fail", f"the flow did not measure {name}")
    return None


def _nets_over_fanout_limit(layout: Layout) -> int:
    fanouts: Counter[str] = Counter()
    for _, connections in layout.cells:
        fanouts.update(net for pin, net in connections.items() if pin not in _PINS_WITHOUT_LOAD)
    return len([net for net, fanout in fanouts.items() if fanout > _MAX_FANOUT])
