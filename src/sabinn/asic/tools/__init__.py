"""OpenROAD, OpenSTA and Yosys from PyPI wheels, presented to the flows as the programs that they expect.

Every workaround for a version gap lives in this subpackage, beside its reason.
"""
