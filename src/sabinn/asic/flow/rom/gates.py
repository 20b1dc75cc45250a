"""A netlist of library cells, which grows from its inputs."""

from dataclasses import dataclass

SITE_UM2 = 1.2512
# The flow places the buffers. Each lets a net take this many more loads.
BUFFER_LOADS = 9


@dataclass(frozen=True)
class Cell:
    """`loads` is how many pins it drives, with their wires, within the limit on slew in the slow corner."""

    name: str
    pins: str
    sites: int
    loads: int
    output: str = "Y"


INV = Cell("inv_1", "A", 3, 10)
NAND = {2: Cell("nand2_1", "A B", 3, 8), 3: Cell("nand3_1", "A B C", 4, 5), 4: Cell("nand4_1", "A B C D", 5, 4)}
NOR = {2: Cell("nor2_1", "A B", 3, 4), 3: Cell("nor3_1", "A B C", 4, 2)}
OR = {
    2: Cell("or2_1", "A B", 5, 9, "X"),
    3: Cell("or3_1", "A B C", 5, 9, "X"),
    4: Cell("or4_1", "A B C D", 6, 9, "X"),
}
O22AI = Cell("o22ai_1", "A1 A2 B1 B2", 5, 3)


class Gates:
    """Nets are numbers: first the inputs, then the output of each gate."""

    def __init__(self, inputs: int) -> None:
        self.inputs, self.sites = inputs, 0
        self.nets: dict[tuple[Cell, tuple[int, ...]], int] = {}

    def add(self, cell: Cell, *sources: int) -> int:
        """The same gate is made only once."""
        if (cell, sources) not in self.nets:
            self.nets[cell, sources] = self.inputs + len(self.nets)
            self.sites += cell.sites
        return self.nets[cell, sources]

    def any_of(self, nets: list[int]) -> int:
        """An OR cell is slower than a NOR, but drives a long wire with no buffer, and swallows short glitches."""
        while len(nets) > 1:
            # Only the first gate is short of inputs, and the odd nets wait for the next level.
            odd = (len(nets) - 1) % 3
            whole = odd + 1 if odd else len(nets) // 4 * 4
            groups = [nets[at : min(at + 4, whole)] for at in range(0, whole, 4)]
            nets = [self.add(OR[len(group)], *group) for group in groups] + nets[whole:]
        return nets[0]

    def not_all(self, nets: list[int]) -> int:
        if len(nets) > 4:
            return self.add(OR[2], self.not_all(nets[:4]), self.not_all(nets[4:]))
        return self.add(NAND.get(len(nets), INV), *nets)
