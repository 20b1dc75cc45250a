"""Merges the SPEF file of a macro into that of the design around it.

Usage: join_spef.py OUTER_SPEF INSTANCE MACRO_SPEF OUTPUT_SPEF

OpenROAD flattens a netlist as it links it, so it cannot read a macro's SPEF under the macro's path as OpenSTA does.
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

# This is added to the numbers of the macro's nodes, so that they differ from any that the outer net can have.
_MACRO_NODE_OFFSET = 10_000_000
_PORT = "*P"


class Connection(NamedTuple):
    """A line of a *CONN section. `kind` is *P for a port, or *I for an instance's pin."""

    kind: str
    node: str
    attributes: list[str]


class Element(NamedTuple):
    """A capacitor or a resistor. A capacitor to ground has one node."""

    nodes: list[str]
    value: str


@dataclass
class SpefNet:
    """The parasitics of one net. A node is a port, `instance:pin` or `net:number`."""

    connections: list[Connection] = field(default_factory=list)
    capacitors: list[Element] = field(default_factory=list)
    resistors: list[Element] = field(default_factory=list)

    def absorb(self, other: "SpefNet", connections: list[Connection], rename: Callable[[str], str]) -> None:
        """Add `connections` and all elements of `other` to this net, with their nodes renamed."""
        self.connections += [connection._replace(node=rename(connection.node)) for connection in connections]
        self.capacitors += [Element(list(map(rename, nodes)), value) for nodes, value in other.capacitors]
        self.resistors += [Element(list(map(rename, nodes)), value) for nodes, value in other.resistors]


def read_spef(path: Path) -> tuple[str, dict[str, SpefNet]]:
    """Return the file's header and its nets by name, with all references to the name map expanded."""
    header, _, body = path.read_text().partition("*NAME_MAP")
    name_map: dict[str, str] = {}

    def expand(node: str) -> str:
        owner, colon, suffix = node.partition(":")
        return name_map.get(owner, owner) + colon + suffix

    nets: dict[str, SpefNet] = {}
    net = SpefNet()
    section = "*NAME_MAP"
    for line in body.splitlines():
        words = line.split()
        if not words:
            continue
        if words[0] == "*D_NET":
            section = "*D_NET"
            net = nets.setdefault(expand(words[1]), SpefNet())
        elif len(words) == 1:
            section = words[0]
        elif section == "*NAME_MAP":
            name_map[words[0]] = words[1]
        elif section == "*CONN":
            net.connections.append(Connection(words[0], expand(words[1]), words[2:]))
        elif section in ("*CAP", "*RES"):
            _number, *nodes, value = words
            elements = net.capacitors if section == "*CAP" else net.resistors
            elements.append(Element([expand(node) for node in nodes], value))
    return header, nets


def _nets_by_node(nets: dict[str, SpefNet], is_wanted: Callable[[Connection], bool]) -> dict[str, str]:
    """Return the name of the net on each wanted connection, by the connection's node."""
    found = {}
    for name, net in nets.items():
        for connection in filter(is_wanted, net.connections):
            found[connection.node] = name
    return found


def join(outer: dict[str, SpefNet], instance: str, macro: dict[str, SpefNet]) -> dict[str, SpefNet]:
    """Return the flat design's nets. Two nets that meet at a macro's pin become one, with the pin as an inner node."""
    outer_net_at_pin = _nets_by_node(outer, lambda connection: connection.node.startswith(f"{instance}:"))
    macro_net_at_port = _nets_by_node(macro, lambda connection: connection.kind == _PORT)
    # For each net of the macro that continues outside: its name there.
    outer_names = {}
    for port, macro_net in macro_net_at_port.items():
        if f"{instance}:{port}" in outer_net_at_pin:
            outer_names[macro_net] = outer_net_at_pin[f"{instance}:{port}"]

    # From either side, the pin becomes node 0 of the macro's net.
    def rename_outer(node: str) -> str:
        if node in outer_net_at_pin:
            return f"{outer_net_at_pin[node]}:{_MACRO_NODE_OFFSET}"
        return node

    def rename_macro(node: str) -> str:
        if node in macro_net_at_port:
            node = f"{macro_net_at_port[node]}:0"
        owner, _, suffix = node.partition(":")
        if owner in outer_names and suffix.isdigit():
            return f"{outer_names[owner]}:{_MACRO_NODE_OFFSET + int(suffix)}"
        return f"{instance}/{owner}:{suffix}"

    joined: defaultdict[str, SpefNet] = defaultdict(SpefNet)
    for name, net in outer.items():
        kept = [connection for connection in net.connections if connection.node not in outer_net_at_pin]
        joined[name].absorb(net, kept, rename_outer)
    for name, net in macro.items():
        kept = [connection for connection in net.connections if connection.kind != _PORT]
        joined[outer_names.get(name, f"{instance}/{name}")].absorb(net, kept, rename_macro)
    return joined


def write_spef(path: Path, header: str, nets: dict[str, SpefNet]) -> None:
    lines = [header]
    for name, net in nets.items():
        total_capacitance = sum(float(capacitor.value) for capacitor in net.capacitors)
        lines += [f"*D_NET {name} {total_capacitance:g}", "*CONN"]
        lines += [" ".join([kind, node, *attributes]) for kind, node, attributes in net.connections]
        for section, elements in (("*CAP", net.capacitors), ("*RES", net.resistors)):
            if elements:
                lines.append(section)
            for number, (nodes, value) in enumerate(elements, 1):
                lines.append(" ".join([str(number), *nodes, value]))
        lines.append("*END\n")
    path.write_text("\n".join(lines))


def main(outer_path: str, instance: str, macro_path: str, output_path: str) -> None:
    header, outer = read_spef(Path(outer_path))
    _, macro = read_spef(Path(macro_path))
    write_spef(Path(output_path), header, join(outer, instance, macro))


if __name__ == "__main__":
    main(*sys.argv[1:])
