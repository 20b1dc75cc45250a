"""The checks that rest on the flow's metrics. A metric that is absent fails its check."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.cells import CORNERS, OUTPUT_PINS
from sabinn.util.checks import Check

Metrics = Mapping[str, Any]
# OpenSTA reports a huge or infinite slack where it found no path to time.
_NO_PATH = 1e20
_MOST_LOADS = 10


def _measured(metrics: Metrics, name: str) -> bool:
    return isinstance(metrics.get(name), int | float) and abs(metrics[name]) < _NO_PATH


def _absent(metrics: Metrics, names: list[str]) -> Check | None:
    missing = [name for name in names if not _measured(metrics, name)]
    return Check("fail", f"the flow did not measure {missing[0]}") if missing else None


def _per_corner(name: str) -> list[str]:
    return [f"{name}__corner:{corner}" for corner in CORNERS]


def slacks(metrics: Metrics, kind: str) -> dict[str, float]:
    """The worst setup or hold slack, in ns, of each corner that has one."""
    names = zip(CORNERS, _per_corner(f"timing__{kind}__ws"), strict=True)
    return {corner: metrics[name] for corner, name in names if _measured(metrics, name)}


def check_slack(layout: Layout, kind: str) -> Check:
    metrics = layout.metrics
    unannotated = _per_corner("timing__unannotated_net_filtered__count")
    if absent := _absent(metrics, _per_corner(f"timing__{kind}__ws") + unannotated):
        return absent
    if bare := max(metrics[name] for name in unannotated):
        return Check("fail", f"{bare} routed nets were timed without their extracted wires")
    corner, slack = min(slacks(metrics, kind).items(), key=lambda item: item[1])
    mend = "; lower clock_mhz or raise settle_cycles in design.yaml" if kind == "setup" and slack < 0 else ""
    return Check.judge(slack >= 0, f"worst slack of {len(CORNERS)} corners: {slack:.3f} ns in {corner}{mend}")


def check_slew(layout: Layout) -> Check:
    limits = [_per_corner(f"design__max_{limit}_violation__count") for limit in ("slew", "cap", "fanout")]
    if absent := _absent(layout.metrics, [name for names in limits for name in names]):
        return absent
    slow, heavy, wide = (max(layout.metrics[name] for name in names) for names in limits)
    # OpenSTA counts antenna diodes too, which come after the last repair and draw almost no charge.
    loads = Counter(net for _, pins in layout.cells for pin, net in pins.items() if pin not in {*OUTPUT_PINS, "DIODE"})
    wide = min(wide, sum(count > _MOST_LOADS for count in loads.values()))
    evidence = f"{slow} pins over the slew limit, {heavy} over the capacitance limit and {wide} over the fan-out limit"
    return Check.judge(slow == heavy == wide == 0, f"{evidence}, in the worst of {len(CORNERS)} corners")


def check_antenna(layout: Layout) -> Check:
    metrics = layout.metrics
    names = ["antenna__violating__nets", "antenna__violating__pins"]
    if absent := _absent(metrics, names):
        return absent
    nets, pins = (metrics[name] for name in names)
    return Check.judge(nets == pins == 0, f"{nets} nets and {pins} pins break an antenna rule after detailed routing")


def check_routing(layout: Layout) -> Check:
    metrics = layout.metrics
    if absent := _absent(metrics, ["route__drc_errors"]):
        return absent
    return Check.judge(metrics["route__drc_errors"] == 0, f"{metrics['route__drc_errors']} routing errors")


CHECKS: dict[str, Callable[[Layout], Check]] = {
    "antenna": check_antenna,
    "setup": partial(check_slack, kind="setup"),
    "hold": partial(check_slack, kind="hold"),
    "slew": check_slew,
}


def room_suffices(layout: Layout) -> bool:
    """False if the layout has a fault that a larger die may cure."""
    return all(check(layout).status == "pass" for check in (check_routing, check_antenna, check_slew))
