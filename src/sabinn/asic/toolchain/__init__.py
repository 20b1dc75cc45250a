"""OpenROAD, OpenSTA and Yosys from PyPI wheels, presented to the flows as the programs that they expect.

Every workaround for a version gap lives in this subpackage, beside its reason.
"""

from sabinn.asic.toolchain.programs import FETCH_WITH_VOLARE, IN_CONTAINER, launcher_environment, launcher_files

__all__ = ["FETCH_WITH_VOLARE", "IN_CONTAINER", "launcher_environment", "launcher_files"]
