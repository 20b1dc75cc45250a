"""What a core adds to the timing constraints of whatever holds it."""

from sabinn.compiler.rtl import Core
from sabinn.plumbing import bundled
from sabinn.plumbing.templates import render


def multicycle_paths(core: Core, instance: str = "") -> str:
    """`instance` is the core's own name in its parent, if it has one."""
    return render(bundled.FLOW / "multicycle.sdc.j2", core=core, instance=f"{instance}__" if instance else "")
