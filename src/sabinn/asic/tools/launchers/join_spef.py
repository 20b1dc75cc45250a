"""Join a macro's extracted wires to those of the design around it: OUTER INSTANCE INNER JOINED

OpenROAD flattens a netlist as it links it, so it cannot read a macro's SPEF under the macro's path as OpenSTA does.
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

Rows = list[list[str]]
Net = defaultdict[str, Rows]
# The macro's node numbers move past any that the outer net can have.
_PORT_NODE = 10_000_000


def read_spef(path: Path) -> tuple[str, dict[str, Net]]:
    """The header, and each net's rows by section, with names spelt out and without the rows' numbers."""
    header, _, body = path.read_text().partition("*NAME_MAP")
    names: dict[str, str] = {}
    nets: dict[str, Net] = {}
    section, net = "*NAME_MAP", Net(list)

    def spelt(word: str) -> str:
        owner, colon, node = word.partition(":")
        return names.get(owner, owner) + colon + node

    for words in filter(None, map(str.split, body.splitlines())):
        if words[0] == "*D_NET":
            section, net = "*END", nets.setdefault(spelt(words[1]), Net(list))
        elif len(words) == 1:
            section = words[0]
        elif section == "*NAME_MAP":
            names[words[0]] = words[1]
        elif section == "*CONN":
            net[section].append([words[0], spelt(words[1]), *words[2:]])
        elif section in ("*CAP", "*RES"):
            net[section].append([*map(spelt, words[1:-1]), words[-1]])
    return header, nets


def _add(joined: Net, net: Net, rename: Callable[[str], str], keep: Callable[[list[str]], bool]) -> None:
    joined["*CONN"] += [[row[0], rename(row[1]), *row[2:]] for row in net["*CONN"] if keep(row)]
    for section in ("*CAP", "*RES"):
        joined[section] += [[*map(rename, row[:-1]), row[-1]] for row in net[section]]


def join(outer: dict[str, Net], instance: str, inner: dict[str, Net]) -> dict[str, Net]:
    """A net that crosses the macro's edge becomes one, in which the macro's pin is an ordinary node."""
    pins = {row[1]: name for name, net in outer.items() for row in net["*CONN"] if row[1].startswith(f"{instance}:")}
    ports = {row[1]: name for name, net in inner.items() for row in net["*CONN"] if row[0] == "*P"}
    crossing = {name: pins[f"{instance}:{port}"] for port, name in ports.items() if f"{instance}:{port}" in pins}

    def from_outer(node: str) -> str:
        return f"{pins[node]}:{_PORT_NODE}" if node in pins else node

    def from_inner(node: str) -> str:
        owner, _, place = (f"{ports[node]}:0" if node in ports else node).partition(":")
        if owner in crossing and place.isdigit():
            return f"{crossing[owner]}:{_PORT_NODE + int(place)}"
        return f"{instance}/{owner}:{place}"

    joined: defaultdict[str, Net] = defaultdict(lambda: Net(list))
    for name, net in outer.items():
        _add(joined[name], net, from_outer, lambda row: row[1] not in pins)
    for name, net in inner.items():
        _add(joined[crossing.get(name, f"{instance}/{name}")], net, from_inner, lambda row: row[0] != "*P")
    return joined


def write_spef(path: Path, header: str, nets: dict[str, Net]) -> None:
    lines = [header]
    for name, net in nets.items():
        lines += [f"*D_NET {name} {sum(float(row[-1]) for row in net['*CAP']):g}", "*CONN"]
        lines += map(" ".join, net["*CONN"])
        for section in filter(net.get, ("*CAP", "*RES")):
            lines += [section, *(f"{number} {' '.join(row)}" for number, row in enumerate(net[section], 1))]
        lines.append("*END\n")
    path.write_text("\n".join(lines))


if __name__ == "__main__":
    outer_file, macro_instance, inner_file, target = sys.argv[1:]
    outer_header, outer_nets = read_spef(Path(outer_file))
    write_spef(Path(target), outer_header, join(outer_nets, macro_instance, read_spef(Path(inner_file))[1]))
