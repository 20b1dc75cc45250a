"""What a core adds to the timing constraints of whatever holds it."""

from sabinn.rtl import Core
from sabinn.util import bundled
from sabinn.util.templates import render


def multicycle_paths(core: Core, instance: str = "") -> str:
    """`instance` is the core's own name in its parent, if it has one."""
    return render(bundled.FLOW / "multicycle.sdc.j2", core=core, instance=f"{instance}__" if instance else "")
