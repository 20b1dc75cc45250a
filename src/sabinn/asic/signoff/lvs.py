"""Layout against netlist, at the level of cells: the same cells, joined in the same way, supplies and wells included.

Cells are paired by their place. That is only a guide: a wrong pairing can make the check fail, never pass.
"""

from collections import defaultdict

from sabinn.asic.pdk.cells import PREFIX
from sabinn.asic.signoff.extraction import INNER_WIRE, Recovered
from sabinn.asic.signoff.netlist import Netlist
from sabinn.plumbing.checks import Check


def check_lvs(found: Recovered, netlist: Netlist) -> Check:
    if faults := _faults(found, netlist):
        more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
        return Check("fail", "; ".join(faults[:3]) + more)
    nets = {net for _, pins in netlist.cells.values() for net in pins.values()}
    counts = f"{len(found.cells)} cells, {len(nets)} nets and {len(netlist.ports)} pins"
    return Check("pass", f"the {counts} recovered from the GDS match the powered netlist, supplies and wells included")


def _faults(found: Recovered, netlist: Netlist) -> list[str]:
    faults, drawn = [], dict(found.cells)
    if len(drawn) < len(found.cells):
        faults.append("two cells lie on top of each other")
    # Each terminal gives a pair: its net in the netlist, and its net in the layout. A loose one is a net of its own.
    pairs: list[tuple[int | str, int | str]] = []
    for name, (place, pins) in netlist.cells.items():
        if (drawn_pins := drawn.pop(place, None)) is None:
            faults.append(f"cell {name} ({place[0].removeprefix(PREFIX)}) is not in the layout")
            continue
        if INNER_WIRE in drawn_pins:
            faults.append(f"a wire touches {INNER_WIRE} of cell {name}")
        # A tap's contact to the substrate is no pin of its own in the netlist.
        terminals = set(pins) | set(drawn_pins) - {INNER_WIRE, "VNB"}
        pairs += [(pins.get(pin, f"{name}/{pin}"), drawn_pins.get(pin, f"{name}/{pin}")) for pin in sorted(terminals)]
    faults += [f"the layout has an extra {cell.removeprefix(PREFIX)} at {x / 1000}, {y / 1000}" for cell, x, y in drawn]
    faults += [f"the layout has an extra pin {label}" for label in found.ports if label not in netlist.ports]
    for label, net in netlist.ports.items():
        pairs += [(net, piece) for piece in found.ports.get(label, ())]
        if label not in found.ports:
            faults.append(f"pin {label} is not in the layout")
    pieces, joined = defaultdict(set), defaultdict(set)
    for wanted, piece in pairs:
        label = netlist.net_names[wanted] if isinstance(wanted, int) else wanted
        pieces[label].add(piece)
        joined[piece].add(label)
    faults += [f"short between {' and '.join(sorted(nets)[:3])}" for nets in joined.values() if len(nets) > 1]
    return faults + [f"net {net} is open: {len(parts)} pieces" for net, parts in pieces.items() if len(parts) > 1]
