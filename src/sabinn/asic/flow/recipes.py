"""The ways in which synthesis maps adders and the logic between them."""

from dataclasses import dataclass

_MAP = "amap -m -F 20;topo"


@dataclass(frozen=True)
class Recipe:
    """With `simplify`, the adders are first optimised as gates, and those that survive are found again."""

    name: str
    adder_cells: bool
    script: str
    simplify: str = ""


RECIPES = (
    Recipe("adder-cells", True, f"strash;dc2;dch;{_MAP}"),
    Recipe("gates", False, f"strash;dc2;dc2;dch;{_MAP};mfs2 -a;strash;dch;{_MAP}"),
    Recipe("found-adders", True, f"strash;dc2;dch;{_MAP}", "strash;dc2;dch;amap -x -m;mfs2 -a;strash;dch;amap -x -m"),
)
