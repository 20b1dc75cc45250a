"""Which engine, tools and PDK a build uses."""

import os
from dataclasses import dataclass
from pathlib import Path

from sabinn.asic.flow.engine import Engine
from sabinn.asic.pdk import assemble, timing
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.full import find_full_pdk, pdk_root_fault
from sabinn.util import progress


@dataclass(frozen=True)
class Environment:
    """`full_pdk` is the root of the user's own PDK; without one, the PDK is assembled from wheels."""

    engine: Engine
    timing: timing.TimingData
    full_pdk: Path | None = None

    @classmethod
    def find(
        cls, engine: str = "librelane", tools: str = "wheels", timing_libs: str | Path | None = None
    ) -> "Environment":
        """Named timing data comes first, then a full PDK, then the estimated library. Nothing is fetched."""
        chosen = Engine(engine, tools)
        if named := timing_libs or os.environ.get("SABINN_TIMING_LIBS"):
            return cls(chosen, timing.from_folder(Path(named).expanduser()))
        if found := find_full_pdk(engine):
            return cls(chosen, found[1], found[0])
        return cls(chosen, timing.estimated())

    def prepare(self) -> Pdk:
        """Fetch and assemble whatever is still missing."""
        if fault := pdk_root_fault(self.engine.name):
            progress.warn(fault)
        # First, so that bad timing files are refused before any download.
        liberty = assemble.short_liberty(self.timing)
        self.engine.prepare()
        if self.full_pdk:
            return assemble.existing(self.full_pdk, self.timing, liberty)
        return assemble.assemble(self.timing, liberty)
