"""Chooses the flow, the PDK and the timing data for a build. docs/toolchain.md gives the rules for users."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from sabinn.asic.flow.runner import Flow
from sabinn.asic.pdk import assemble, timing
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.full import find_full_pdk, pdk_root_problem
from sabinn.util import progress


@dataclass(frozen=True)
class Toolchain:
    """The flow and the process data that a build uses.

    `full_pdk` is the root of the user's own PDK. Without one, a PDK is assembled from wheels.
    """

    flow: Flow
    timing: timing.TimingData
    full_pdk: Path | None = None

    @classmethod
    def find(cls, engine: str = "librelane", tools: str = "wheels", timing_libs: str | Path | None = None) -> Self:
        """Choose from what is on this machine, and fetch nothing.

        Timing data comes from `timing_libs` or SABINN_TIMING_LIBS, else from a full PDK, else from the estimated
        library.
        """
        flow = Flow(engine, tools)
        timing_folder = timing_libs or os.environ.get("SABINN_TIMING_LIBS")
        if timing_folder:
            return cls(flow, timing.from_folder(Path(timing_folder).expanduser()))
        if found := find_full_pdk(flow.name):
            pdk_root, timing_data = found
            return cls(flow, timing_data, pdk_root)
        return cls(flow, timing.estimated())

    def prepare(self) -> Pdk:
        """Fetch and assemble whatever is missing, and return the PDK."""
        if warning := pdk_root_problem(self.flow.name):
            progress.warn(warning)
        # This comes first, so that bad timing files are refused before any download.
        liberty = assemble.trimmed_liberty(self.timing)
        self.flow.prepare()
        if self.full_pdk:
            return assemble.from_full_pdk(self.full_pdk, self.timing, liberty)
        return assemble.assemble(self.timing, liberty)
