"""Judge a drawn circuit against the intended one, and say what differs."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from sabinn.asic.signoff.transistors.circuit import NO_NET, ROLES, Circuit, Device, Kind, Nets, in_order
from sabinn.asic.signoff.transistors.pairing import pair_nets
from sabinn.util.checks import Check

_SHOWN = 3
_UNPAIRED = -1


def compare(drawn: Circuit, intended: Circuit) -> Check:
    faults = _pin_faults(drawn, intended) + drawn.faults
    if faults:
        return Check("fail", "; ".join([_some(faults), *_count_faults(drawn, intended)]))
    pins = {min(drawn.pins[label]): min(nets) for label, nets in intended.pins.items()}
    partner = pair_nets(drawn, intended, pins)
    extra, missing = _unmatched(drawn.devices, intended.devices, partner)
    if extra or missing:
        faults = _count_faults(drawn, intended)
        if wiring := _wiring_faults(extra, missing, partner, intended.net_names):
            faults.append(_some(wiring))
        return Check("fail", "; ".join([*faults, _places(extra, missing, partner)]))
    models = Counter(device.kind.model for device in drawn.devices)
    counts = ", ".join(f"{count} {model}" for model, count in sorted(models.items()))
    return Check(
        "pass",
        f"the {models.total()} devices ({counts}), {len(partner) - 1} nets and {len(drawn.pins)} pins "
        "extracted from the GDS match the powered netlist, sizes, wells and supplies included",
    )


def _some(items: Iterable[str], separator: str = "; ") -> str:
    distinct = list(dict.fromkeys(items))
    more = [f"and {len(distinct) - _SHOWN} more"] if len(distinct) > _SHOWN else []
    return separator.join(distinct[:_SHOWN] + more)


def _pin_faults(drawn: Circuit, intended: Circuit) -> list[str]:
    """If there are none, the pins pair nets one to one."""
    faults = [f"pin {label} is not in the layout" for label in intended.pins if label not in drawn.pins]
    faults += [f"the layout has an extra pin {label!r}" for label in drawn.pins if label not in intended.pins]
    links = [(piece, min(nets)) for label, nets in intended.pins.items() for piece in drawn.pins.get(label, ())]
    faults += _shorts_and_opens(links, intended.net_names)
    drawn_used, intended_used = ({net for device in side.devices for net in device.nets} for side in (drawn, intended))
    reached = {net for piece, net in links if piece in drawn_used}
    return faults + [
        f"net {intended.net_names[net]} is open: its pin reaches no device"
        for _, net in links
        if net in intended_used and net not in reached
    ]


def _shorts_and_opens(links: Iterable[tuple[int, int]], names: dict[int, str]) -> list[str]:
    """Each link is a drawn net, and an intended net that it carries."""
    pieces, carried = defaultdict(set), defaultdict(set)
    for piece, net in links:
        pieces[net].add(piece)
        carried[piece].add(names[net])
    shorts = [f"short between {' and '.join(sorted(nets)[:_SHOWN])}" for nets in carried.values() if len(nets) > 1]
    return shorts + [
        f"net {names[net]} is open: {len(parts)} pieces" for net, parts in pieces.items() if len(parts) > 1
    ]


def _count_faults(drawn: Circuit, intended: Circuit) -> list[str]:
    have, want = (Counter(device.kind for device in side.devices) for side in (drawn, intended))
    return [
        f"the layout {verb} {_some((f'{count} {kind}' for kind, count in kinds.most_common()), ', ')}"
        for verb, kinds in (("lacks", want - have), ("has an extra", have - want))
        if kinds
    ]


def _unmatched(drawn: list[Device], intended: list[Device], partner: dict[int, int]) -> tuple[list[Device], ...]:
    """The devices of each side that have no twin on the other. With none, the circuits are the same."""
    waiting: defaultdict[tuple[Kind, Nets], list[Device]] = defaultdict(list)
    for device in intended:
        waiting[device.kind, in_order(device.nets)].append(device)
    extra = []
    for device in drawn:
        if twins := waiting.get((device.kind, in_order(tuple(partner.get(net, _UNPAIRED) for net in device.nets)))):
            twins.pop()
        else:
            extra.append(device)
    return extra, [device for devices in waiting.values() for device in devices]


def _views(devices: list[Device], paired: dict[int, int]) -> dict[tuple[object, ...], set[int]]:
    """The nets on which a terminal is found, by what the rest of its device looks like from there."""
    views: dict[tuple[object, ...], set[int]] = defaultdict(set)
    for kind, nets, _ in devices:
        known = [(role, paired.get(net, _UNPAIRED)) for role, net in zip(ROLES, nets, strict=True)]
        for index, net in enumerate(nets):
            others = sorted(known[:index] + known[index + 1 :])
            if net != NO_NET:
                views[kind, *others].add(net)
    return views


def _wiring_faults(
    extra: list[Device], missing: list[Device], partner: dict[int, int], names: dict[int, str]
) -> list[str]:
    """Where two leftover devices are alike in all but one terminal, that terminal's nets belong together."""
    drawn, intended = _views(extra, partner), _views(missing, {net: net for net in partner.values()})
    links = {
        (min(pieces), min(intended[view]))
        for view, pieces in drawn.items()
        if len(pieces) == 1 and len(intended.get(view, ())) == 1
    }
    crossed = {(partner[piece], net) for piece, net in links if piece in partner}
    swaps = [f"nets {names[a]} and {names[b]} are swapped" for a, b in sorted(crossed) if a < b and (b, a) in crossed]
    links |= {(piece, net) for piece, net in partner.items() if net != NO_NET}
    return swaps or _shorts_and_opens(sorted(links), names)


def _places(extra: list[Device], missing: list[Device], partner: dict[int, int]) -> str:
    """Devices that merely share an unpaired net with a fault look alike on both sides, and are named last."""

    def looks(devices: list[Device], paired: dict[int, int]) -> list[tuple[Kind, Nets]]:
        return [(kind, in_order(tuple(paired.get(net, _UNPAIRED) for net in nets))) for kind, nets, _ in devices]

    drawn, intended = looks(extra, partner), looks(missing, {net: net for net in partner.values()})
    surplus = Counter(drawn)
    surplus.subtract(intended)
    places = []
    for side, devices, seen, sign in (("netlist", missing, intended, -1), ("layout", extra, drawn, 1)):
        owners = [device.owner for device, look in zip(devices, seen, strict=True) if sign * surplus[look] > 0]
        if devices:
            first = Counter(owners or [devices[0].owner]).most_common(1)[0][0]
            places.append(f"{len(devices)} of the {side}'s, as in {first}")
    return f"devices without a match: {', and '.join(places)}"
