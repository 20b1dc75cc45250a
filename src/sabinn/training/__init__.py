"""What the papers share: the interface by which each trains, scores and repeats its experiments."""

from sabinn.training.findings import Findings, Table
from sabinn.training.interface import Study, Trained

__all__ = ["Findings", "Study", "Table", "Trained"]
