"""The checks that rest on the flow's metrics. A metric that is absent fails its check."""

from collections.abc import Mapping
from typing import Any

from sabinn.asic.pdk.cells import CORNERS
from sabinn.plumbing.checks import Check

Metrics = Mapping[str, Any]
# OpenSTA reports a huge or infinite slack where it found no path to time.
_NO_PATH = 1e20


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


def check_slack(metrics: Metrics, kind: str) -> Check:
    unannotated = _per_corner("timing__unannotated_net_filtered__count")
    if absent := _absent(metrics, _per_corner(f"timing__{kind}__ws") + unannotated):
        return absent
    if bare := max(metrics[name] for name in unannotated):
        return Check("fail", f"{bare} routed nets were timed without their extracted wires")
    corner, slack = min(slacks(metrics, kind).items(), key=lambda item: item[1])
    mend = "; lower clock_mhz or raise settle_cycles in design.yaml" if kind == "setup" and slack < 0 else ""
    return Check.judge(slack >= 0, f"worst slack of {len(CORNERS)} corners: {slack:.3f} ns in {corner}{mend}")


def check_slew(metrics: Metrics) -> Check:
    slew, load = (_per_corner(f"design__max_{limit}_violation__count") for limit in ("slew", "cap"))
    if absent := _absent(metrics, slew + load):
        return absent
    slow, heavy = (max(metrics[name] for name in names) for names in (slew, load))
    evidence = f"{slow} pins over the slew limit and {heavy} over the capacitance limit, in the worst of"
    return Check.judge(slow == heavy == 0, f"{evidence} {len(CORNERS)} corners")


def check_antenna(metrics: Metrics) -> Check:
    names = ["antenna__violating__nets", "antenna__violating__pins"]
    if absent := _absent(metrics, names):
        return absent
    nets, pins = (metrics[name] for name in names)
    return Check.judge(nets == pins == 0, f"{nets} nets and {pins} pins break an antenna rule after detailed routing")


def check_routing(metrics: Metrics) -> Check:
    if absent := _absent(metrics, ["route__drc_errors"]):
        return absent
    return Check.judge(metrics["route__drc_errors"] == 0, f"{metrics['route__drc_errors']} routing errors")


def flow_checks(metrics: Metrics) -> dict[str, Check]:
    return {
        "antenna": check_antenna(metrics),
        "setup": check_slack(metrics, "setup"),
        "hold": check_slack(metrics, "hold"),
        "slew": check_slew(metrics),
    }


def room_suffices(metrics: Metrics) -> bool:
    """False if the layout has a fault that a larger die may cure."""
    return all(check(metrics).status == "pass" for check in (check_routing, check_antenna, check_slew))
