"""This module compares the layout's circuit with the schematic's, and describes what differs.

Throughout, `matches` maps nets of the layout to nets of the schematic.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from sabinn.asic.signoff.lvs.circuit import (
    NO_NET,
    TERMINAL_ROLES,
    DeviceType,
    FlatCircuit,
    LvsDevice,
    Terminals,
    canonical,
)
from sabinn.asic.signoff.lvs.net_matching import match_nets
from sabinn.util.checks import Check

_ITEMS_SHOWN = 3
_UNMATCHED = -1
# A device's type and its terminals, in terms of the schematic's nets.
_Signature = tuple[DeviceType, Terminals]


def compare(layout: FlatCircuit, schematic: FlatCircuit) -> Check:
    """Pass only if the pins correspond, and the matched nets give every device a counterpart on the other side."""
    errors = _pin_errors(layout, schematic) + layout.errors
    if errors:
        return Check("fail", "; ".join([_first_few(errors), *_count_errors(layout, schematic)]))

    pin_matches = {min(layout.pins[label]): min(nets) for label, nets in schematic.pins.items()}
    matches = match_nets(layout, schematic, pin_matches)
    extra, missing = _unmatched_devices(layout, schematic, matches)
    if extra or missing:
        errors = _count_errors(layout, schematic)
        if wiring_errors := _wiring_errors(extra, missing, matches, schematic.net_names):
            errors.append(_first_few(wiring_errors))
        errors.append(_locate_unmatched(extra, missing, matches))
        return Check("fail", "; ".join(errors))

    models = Counter(device.device_type.model for device in layout.devices)
    counts = ", ".join(f"{count} {model}" for model, count in sorted(models.items()))
    net_count = len(matches.keys() - {NO_NET})
    return Check(
        "pass",
        f"the {models.total()} devices ({counts}), {net_count} nets and {len(layout.pins)} pins "
        "extracted from the GDS match the powered netlist, sizes, wells and supplies included",
    )


def _signature(device: LvsDevice, matches: Mapping[int, int]) -> _Signature:
    return device.device_type, canonical(tuple(matches.get(net, _UNMATCHED) for net in device.nets))


def _matched_schematic_nets(matches: Mapping[int, int]) -> dict[int, int]:
    """Return the mapping that plays the part of `matches` on the schematic's side: each matched net to itself."""
    return {net: net for net in matches.values()}


def _unmatched_devices(
    layout: FlatCircuit, schematic: FlatCircuit, matches: Mapping[int, int]
) -> tuple[list[LvsDevice], list[LvsDevice]]:
    """Return the layout's extra devices, and the schematic's missing ones. If there are none, the circuits match."""
    remaining: defaultdict[_Signature, list[LvsDevice]] = defaultdict(list)
    for device in schematic.devices:
        remaining[device.device_type, canonical(device.nets)].append(device)
    extra = []
    for device in layout.devices:
        if counterparts := remaining.get(_signature(device, matches)):
            counterparts.pop()
        else:
            extra.append(device)
    missing = [device for devices in remaining.values() for device in devices]
    return extra, missing


def _pin_errors(layout: FlatCircuit, schematic: FlatCircuit) -> list[str]:
    """Return the missing, extra, shorted and open pins. If there are none, the pins match their nets one to one."""
    errors = [f"pin {label} is not in the layout" for label in schematic.pins if label not in layout.pins]
    errors += [f"the layout has an extra pin {label!r}" for label in layout.pins if label not in schematic.pins]
    links = []
    for label, nets in schematic.pins.items():
        links += [(layout_net, min(nets)) for layout_net in layout.pins.get(label, ())]
    errors += _shorts_and_opens(links, schematic.net_names)

    connected_in_layout = layout.connected_nets()
    reached = {net for layout_net, net in links if layout_net in connected_in_layout}
    unreached = schematic.connected_nets() - reached
    for _, net in links:
        if net in unreached:
            errors.append(f"net {schematic.net_names[net]} is open: its pin reaches no device")
    return errors


def _shorts_and_opens(links: Iterable[tuple[int, int]], names: Mapping[int, str]) -> list[str]:
    """Describe the shorts and opens in `links`: pairs of a layout net and a schematic net that it carries."""
    pieces_of = defaultdict(set)
    names_on = defaultdict(set)
    for layout_net, net in links:
        pieces_of[net].add(layout_net)
        names_on[layout_net].add(names[net])
    errors = []
    for shorted in names_on.values():
        if len(shorted) > 1:
            errors.append(f"short between {' and '.join(sorted(shorted)[:_ITEMS_SHOWN])}")
    for net, pieces in pieces_of.items():
        if len(pieces) > 1:
            errors.append(f"net {names[net]} is open: {len(pieces)} pieces")
    return errors


def _count_errors(layout: FlatCircuit, schematic: FlatCircuit) -> list[str]:
    """Describe the device types of which the layout has too few or too many."""
    found = Counter(device.device_type for device in layout.devices)
    expected = Counter(device.device_type for device in schematic.devices)
    errors = []
    for verb, difference in (("lacks", expected - found), ("has an extra", found - expected)):
        if difference:
            counts = [f"{count} {device_type}" for device_type, count in difference.most_common()]
            errors.append(f"the layout {verb} {_first_few(counts, ', ')}")
    return errors


def _nets_by_context(devices: list[LvsDevice], matches: Mapping[int, int]) -> dict[tuple[object, ...], set[int]]:
    """Group the nets on the devices' terminals by context: the device's type, and the nets on its other terminals."""
    nets_by_context: dict[tuple[object, ...], set[int]] = defaultdict(set)
    for device_type, nets, _ in devices:
        terminals = [(role, matches.get(net, _UNMATCHED)) for role, net in zip(TERMINAL_ROLES, nets, strict=True)]
        for index, net in enumerate(nets):
            if net != NO_NET:
                other_terminals = sorted(terminals[:index] + terminals[index + 1 :])
                nets_by_context[device_type, *other_terminals].add(net)
    return nets_by_context


def _wiring_errors(
    extra: list[LvsDevice], missing: list[LvsDevice], matches: Mapping[int, int], names: Mapping[int, str]
) -> list[str]:
    """Describe the swaps, shorts and opens that would explain the unmatched devices.

    If an extra and a missing device differ in only one terminal, the two nets on that terminal should correspond.
    """
    schematic_contexts = _nets_by_context(missing, _matched_schematic_nets(matches))
    links = set()
    for context, layout_nets in _nets_by_context(extra, matches).items():
        schematic_nets = schematic_contexts.get(context, set())
        if len(layout_nets) == 1 and len(schematic_nets) == 1:
            links.add((min(layout_nets), min(schematic_nets)))
    # Each pair is the net that a terminal is on, and the net that it should be on.
    misconnected = {(matches[layout_net], net) for layout_net, net in links if layout_net in matches}
    swaps = [(a, b) for a, b in sorted(misconnected) if a < b and (b, a) in misconnected]
    if swaps:
        return [f"nets {names[a]} and {names[b]} are swapped" for a, b in swaps]
    links |= {(layout_net, net) for layout_net, net in matches.items() if net != NO_NET}
    return _shorts_and_opens(sorted(links), names)


def _locate_unmatched(extra: list[LvsDevice], missing: list[LvsDevice], matches: Mapping[int, int]) -> str:
    """Say how many devices of each side are unmatched, and where to look first.

    A device that only shares an unmatched net with the fault has the same signature on both sides. So the devices with
    a surplus signature are the better suspects.
    """
    schematic_matches = _matched_schematic_nets(matches)
    extra_signatures = [_signature(device, matches) for device in extra]
    missing_signatures = [_signature(device, schematic_matches) for device in missing]
    parts = []
    for side, devices, signatures, other_signatures in (
        ("netlist", missing, missing_signatures, extra_signatures),
        ("layout", extra, extra_signatures, missing_signatures),
    ):
        if not devices:
            continue
        surplus = Counter(signatures) - Counter(other_signatures)
        suspects = [device for device, signature in zip(devices, signatures, strict=True) if signature in surplus]
        locations = Counter(device.location for device in suspects or devices[:1])
        location, _ = locations.most_common(1)[0]
        parts.append(f"{len(devices)} of the {side}'s, as in {location}")
    return f"devices without a match: {', and '.join(parts)}"


def _first_few(items: Iterable[str], separator: str = "; ") -> str:
    """Join the first few distinct items, and say how many more there are."""
    distinct = list(dict.fromkeys(items))
    shown = distinct[:_ITEMS_SHOWN]
    if len(distinct) > _ITEMS_SHOWN:
        shown.append(f"and {len(distinct) - _ITEMS_SHOWN} more")
    return separator.join(shown)
