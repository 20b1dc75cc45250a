"""Defines the core of a block that loads its weights at run time, for which the compiler generates nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sabinn.rtl import Core
from sabinn.rtl.ports import PORTS_FILE
from sabinn.util.files import write_json

STYLE = "loadable"


@dataclass(frozen=True, eq=False)
class LoadableCore(Core):
    """A core that a block supplies itself.

    Its registers change at most once in `settle_cycles`, except those of the clock-enable divider.
    """

    # The content of ports.json.
    description: Mapping[str, Any] = field(default_factory=dict)
    # The block's output ports that `valid_o` qualifies.
    output_ports: tuple[str, ...] = ()

    @property
    def multicycle_registers(self) -> tuple[str, str]:
        return "*", "*pace_*"

    def write_ports_json(self, folder: Path) -> None:
        write_json(folder / PORTS_FILE, self.description)
