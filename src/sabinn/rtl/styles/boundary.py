"""For two inputs: only the decision boundary, with no neuron left, in several forms for synthesis to weigh."""

from collections.abc import Iterator

from sabinn.network import Model
from sabinn.rtl import graph, sums
from sabinn.rtl.boundary import tables
from sabinn.rtl.boundary.formula import Formula, find_formula
from sabinn.rtl.core import Core, UnsuitedError, combinational_core
from sabinn.rtl.graph import Net
from sabinn.rtl.options import Options

# Beyond these, a form is sure to lose, and only slows synthesis.
_MOST_STEPS, _MOST_BRANCHES = 8, 3000


def generate(model: Model, options: Options) -> list[Core]:
    if len(model.inputs) != 2:
        raise UnsuitedError(f"it takes two inputs, and this model has {len(model.inputs)}")
    if model.class_count != 2:
        raise UnsuitedError("it takes a model with two classes")
    inputs, count = graph.operands(model), model.point_count
    forms = list(_tabulated(model, inputs)) if count <= tables.MOST_POINTS else []
    try:
        forms.insert(0, _tested(find_formula(model), inputs))
    except UnsuitedError as reason:
        if not forms:
            raise UnsuitedError(f"{reason}, and its {count:,} inputs make too large a table") from None
    return [
        combinational_core(model, options, "boundary", inputs, [decision], f"The network reduced to {summary}.", form)
        for form, decision, summary in forms
    ]


def _tested(formula: Formula, inputs: list[Net]) -> tuple[str, Net, str]:
    wanted = {
        f"test{n}": ({net: factor for net, factor in zip(inputs, test[:2], strict=True) if factor}, 0)
        for n, test in enumerate(formula.tests)
    }
    totals = sums.weighted_sums("tests", wanted)
    outcomes = [graph.at_least(name, totals[name], test.c) for name, test in zip(wanted, formula.tests, strict=True)]
    clauses = [
        graph.logic(f"region{n}", "and", [net for index, net in enumerate(outcomes) if clause >> index & 1])
        for n, clause in enumerate(formula.clauses)
    ]
    summary = f"{len(outcomes)} tests a*x1 + b*x2 >= c, from a boundary of {formula.pieces} pieces"
    return "tests", graph.logic("positive", "or", clauses), summary


def _tabulated(model: Model, inputs: list[Net]) -> Iterator[tuple[str, Net, str]]:
    classes = tables.class_map(model)
    for axis, lines in enumerate((classes, classes.T)):
        if len(lines) <= tables.MOST_ROWS:
            decision, depth = tables.staircase(lines, inputs[axis], inputs[1 - axis])
            if depth <= _MOST_STEPS:
                steps = f"up to {depth} steps" if depth > 1 else "one step at most"
                summary = f"a staircase: a table of {len(lines)} rows by x{axis + 1}, each with {steps}"
                yield f"staircase-x{axis + 1}", decision, summary
    decision = tables.smallest_diagram(classes, inputs)
    if (branches := sum(net.operation == "select" for net in graph.in_order([decision]))) <= _MOST_BRANCHES:
        yield "diagram", decision, f"its decision boundary, as a diagram of {branches} two-way branches"
