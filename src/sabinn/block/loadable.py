"""What stands in a core's place where a block loads its weights, so that the compiler has nothing to build."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sabinn.rtl import Core
from sabinn.rtl.ports import PORTS_FILE
from sabinn.util.files import write_json

STYLE = "loadable"


@dataclass(frozen=True, eq=False)
class Loadable(Core):
    """All its registers move once in `settle_cycles`, but for those named pace_*.

    `description` is ports.json, and `answers` are the block's ports that `valid_o` marks.
    """

    description: Mapping[str, Any] = field(default_factory=dict)
    answers: tuple[str, ...] = ()

    @property
    def slow_registers(self) -> tuple[str, str]:
        return "*", "*pace_*"

    def describe_ports(self, folder: Path) -> None:
        write_json(folder / PORTS_FILE, self.description)
