"""Style `boundary`: only the decision boundary of a two-input classifier, with no neuron left.

The style returns up to four forms of the same function, and synthesis shows which is the smallest.
"""

from collections.abc import Iterator
from typing import NamedTuple

from sabinn.network import Model
from sabinn.rtl import graph
from sabinn.rtl.adders.weighted_sums import AffineForm, build_sums
from sabinn.rtl.boundary import tables
from sabinn.rtl.boundary.formula import HalfPlaneFormula, find_formula
from sabinn.rtl.core import Core, UnsupportedModelError, combinational_core
from sabinn.rtl.graph import Net
from sabinn.rtl.options import Options

# Beyond these limits a form is sure to lose, and would only slow synthesis.
_MAX_THRESHOLDS_PER_ROW = 8
_MAX_BDD_NODES = 3000


class _BoundaryForm(NamedTuple):
    name: str
    decision: Net
    description: str


def _formula_form(formula: HalfPlaneFormula, inputs: list[Net]) -> _BoundaryForm:
    """Build a comparator for each half-plane, and the sum of products of their outcomes."""
    forms = {}
    for number, plane in enumerate(formula.half_planes):
        weights = {net: weight for net, weight in zip(inputs, (plane.a, plane.b), strict=True) if weight}
        forms[f"half_plane{number}"] = AffineForm(weights, 0)
    sums = build_sums("half_planes", forms)
    outcomes = [
        graph.at_least(name, sums[name], plane.c) for name, plane in zip(forms, formula.half_planes, strict=True)
    ]
    products = []
    for number, cube in enumerate(formula.cubes):
        literals = [outcome for index, outcome in enumerate(outcomes) if (cube >> index) & 1]
        products.append(graph.logic(f"product{number}", "and", literals))
    description = f"{len(outcomes)} half-planes a*x1 + b*x2 >= c, from a boundary of {formula.piece_count} pieces"
    return _BoundaryForm("tests", graph.logic("is_class1", "or", products), description)


def _tabulated_forms(model: Model, inputs: list[Net]) -> Iterator[_BoundaryForm]:
    """Yield the forms that are read off the class of every input: a staircase along each axis, and a BDD."""
    classes = tables.class_map(model)
    for axis, rows in enumerate((classes, classes.T)):
        if len(rows) > tables.MAX_ROWS:
            continue
        decision, threshold_count = tables.staircase(rows, inputs[axis], inputs[1 - axis])
        if threshold_count <= _MAX_THRESHOLDS_PER_ROW:
            thresholds = f"up to {threshold_count} thresholds" if threshold_count > 1 else "at most one threshold"
            description = f"a staircase: a table of {len(rows)} rows by x{axis + 1}, each with {thresholds}"
            yield _BoundaryForm(f"staircase-x{axis + 1}", decision, description)
    decision = tables.smallest_bdd(classes, inputs)
    node_count = sum(net.operation == "select" for net in graph.topological_order([decision]))
    if node_count <= _MAX_BDD_NODES:
        description = f"its decision boundary, as a BDD of {node_count} nodes"
        yield _BoundaryForm("diagram", decision, description)


def generate(model: Model, options: Options) -> list[Core]:
    """Return a core for each form of the boundary. Raises UnsupportedModelError if there is none."""
    if len(model.inputs) != 2:
        raise UnsupportedModelError(f"it takes two inputs, and this model has {len(model.inputs)}")
    if model.class_count != 2:
        raise UnsupportedModelError("it takes a model with two classes")
    inputs = graph.clamped_inputs(model)
    forms = list(_tabulated_forms(model, inputs)) if model.point_count <= tables.MAX_POINTS else []
    try:
        forms.insert(0, _formula_form(find_formula(model), inputs))
    except UnsupportedModelError as reason:
        if not forms:
            message = f"{reason}, and its {model.point_count:,} inputs make too large a table"
            raise UnsupportedModelError(message) from None
    cores = []
    for form in forms:
        summary = f"The network reduced to {form.description}."
        cores.append(combinational_core(model, options, "boundary", inputs, [form.decision], summary, form.name))
    return cores
