"""Random graphs are simulated and proved in each style that takes them, and faults in their Verilog are found."""

import random
import re
import subprocess
from dataclasses import replace

import pytest
from strategies import graph_that_gives, random_graph
from support import cores

from sabinn import rtl
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.util.errors import ToolError
from sabinn.verification import equivalence, simulation

OPERATOR_MUTATIONS = [
    (" + ", " - "),
    (" - ", " + "),
    (" && ", " || "),
    (" < ", " <= "),
    (" > ", " >= "),
    (" >= ", " > "),
    ("!", ""),
]


def simulated(core, sources, folder, count):
    return simulation.check_simulation(core, DesignUnderTest(rtl.TOP, sources), folder, count)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("style", "seed"), [*(("serial", n) for n in range(30)), *(("parallel", n) for n in range(12))]
)
def test_a_random_graph_is_simulated_linted_and_proved(style, seed, tmp_path):
    settle_cycles = {0: 3, 5: 2}.get(seed % 10, 1)
    (core,) = cores(random_graph(seed), style, serial_units=1 + seed % 3, settle_cycles=settle_cycles)
    sources = core.write(tmp_path)
    for check in (simulated(core, sources, tmp_path, 6), equivalence.check_equivalence(core, sources, tmp_path)):
        assert check.status == "pass", check.evidence
    subprocess.run(["verilator", "--lint-only", "-Wall", *sources], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [44, 85, 134], ids=["two shifts in a row", "one signed bit", "a fixed score"])
def test_odd_graphs_are_proved_by_algebra_alone(seed, tmp_path):
    (core,) = cores(random_graph(seed), "parallel")
    assert equivalence.by_solver(core, core.write(tmp_path), tmp_path, seconds=0).status == "pass"


def mutated(core, seed):
    """Return the core with one operator, or one digit of a constant, changed."""
    choices = []
    for name, text in core.files.items():
        code = re.sub(r"//.*", lambda comment: " " * len(comment[0]), text)
        for old, new in OPERATOR_MUTATIONS:
            choices += [(name, at.span(), new) for at in re.finditer(re.escape(old), code)]
        digits = re.finditer(r"'[dh]\w*(\w)", code)
        choices += [(name, at.span(1), "1" if at[1] == "0" else "0") for at in digits]
    name, (start, end), new = random.Random(seed).choice(choices)
    return replace(core, files={**core.files, name: core.files[name][:start] + new + core.files[name][end:]})


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "style"), [("class", "serial"), ("numbers", "serial"), ("numbers", "parallel")])
def test_no_mutation_that_changes_an_answer_is_proved(kind, style, tmp_path):
    (core,) = cores(graph_that_gives(kind), style, serial_units=2)
    refused = 0
    for seed in range(12):
        broken = mutated(core, seed)
        sources = broken.write(tmp_path)
        try:
            proved = equivalence.check_equivalence(broken, sources, tmp_path).status == "pass"
        except ToolError:
            continue
        if proved:
            assert simulated(broken, sources, tmp_path, 40).status == "pass", seed
        else:
            refused += 1
    assert refused >= 6


@pytest.mark.parametrize("style", ["serial", "parallel"])
def test_a_fault_that_only_one_input_value_triggers_fails(style, tmp_path):
    (core,) = cores(graph_that_gives("numbers"), style)
    port = core.ports.inputs[-1]
    old = f"      {port};" if style == "serial" else f"({port})"
    new = old.replace(port, f"{port} == 1 ? 0 : {port}")
    assert old in core.files["sabinn_core.v"]
    broken = replace(core, files={**core.files, "sabinn_core.v": core.files["sabinn_core.v"].replace(old, new)})
    assert equivalence.check_equivalence(broken, broken.write(tmp_path), tmp_path).status == "fail"


def test_one_wrong_weight_is_named_by_its_layer(tmp_path):
    model = graph_that_gives("class")
    number, layer = next((n, layer) for n, layer in enumerate(model.layers) if layer.weights)
    (first, *others), *rows = layer.weights
    wrong = first - 1 if first > 0 else first + 1
    changed = replace(layer, weights=((wrong, *others), *rows))
    (core,) = cores(replace(model, layers=(*model.layers[:number], changed, *model.layers[number + 1 :])), "serial")
    check = equivalence.check_equivalence(replace(core, model=model), core.write(tmp_path), tmp_path)
    assert (check.status, check.evidence) == ("fail", f"value 0 of layer {number + 1} is not the model's sum")
