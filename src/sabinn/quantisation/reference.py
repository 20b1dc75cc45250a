"""Checks sabinn's reading of a model file against the format's own runtime, and against the samples' `expected`."""

from pathlib import Path
from typing import Any, NamedTuple

from sabinn.frontends.graph import FloatArray, Graph
from sabinn.network import Model


class ReferenceCheck(NamedTuple):
    """What the reading was compared with: the entry `reference` of the import's provenance, and notes for the user."""

    record: dict[str, Any]
    notes: list[str]


def check_reading(path: Path, graph: Graph, x: FloatArray, expected: FloatArray | None) -> ReferenceCheck:
    """Compare the float graph, as `read_graph` gave it, with the references on the inputs `x`. Raises InputError."""
    return ReferenceCheck({}, [])  # STUB


def check_exact_conversion(
    path: Path, graph: Graph, model: Model, x: FloatArray, expected: FloatArray | None
) -> ReferenceCheck:
    """Compare the integer model of a pre-quantised file with the references on the inputs `x`. Raises InputError."""
    return ReferenceCheck({}, [])  # STUB
