"""The three provers pass random dense networks, and find faults that few inputs trigger."""

import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import SEEDED, models
from support import TINY_MODEL, cores, sabinn

from sabinn import network
from sabinn.network import Input, Layer, Model
from sabinn.verification import equivalence

METHODS = pytest.mark.parametrize("method", [equivalence.by_sweep, equivalence.by_solver])
MODEL = network.from_dict(TINY_MODEL)


def prove(method, model, folder, built_from=None, style="parallel", edit=None):
    """Prove against `model` a core that is built from it or from `built_from`. `edit` is (file, old text, new text)."""
    core = cores(built_from or model, style)[0]
    if edit:
        file, old, new = edit
        assert old in core.files[file]
        core = replace(core, files={**core.files, file: core.files[file].replace(old, new)})
    return method(replace(core, model=model), core.write(folder), folder)


@pytest.mark.slow
@pytest.mark.parametrize(("style", "shape"), [("parallel", {}), ("boundary", {"inputs": 2, "shifts": False})])
def test_the_solver_proves_random_networks(style, shape):
    @settings(SEEDED, max_examples=8)
    @given(models(**shape))
    def proved(model):
        with tempfile.TemporaryDirectory() as folder:
            check = prove(equivalence.by_solver, model, Path(folder), style=style)
        assert check.status == "pass", check.evidence

    proved()


@settings(SEEDED, max_examples=8)
@given(models(), st.sampled_from([1, 2, 3]))
def test_the_mac_engine_is_proved_for_random_networks(model, units):
    (core,) = cores(model, "serial", serial_units=units)
    with tempfile.TemporaryDirectory() as folder:
        check = equivalence.by_trace(core, core.write(Path(folder)), Path(folder))
    assert check.status == "pass", check.evidence


@METHODS
def test_a_flipped_weight_fails(tmp_path, method):
    flipped = replace(MODEL, layers=(Layer(((1, -1), (1, -1)), (-90, 4)), MODEL.layers[1]))
    assert prove(method, MODEL, tmp_path).status == "pass"
    assert prove(method, MODEL, tmp_path, built_from=flipped).status == "fail"


@METHODS
def test_a_fault_at_a_single_input_fails(tmp_path, method):
    edit = ("sabinn_core.v", "valid_o && decision", "valid_o && (x1_q == 8'd201 && x2_q == 7'd77 ? 1'b0 : decision)")
    check = prove(method, MODEL, tmp_path, edit=edit)
    assert (check.status, check.evidence) == ("fail", "the inputs [201, 77] give another class than the integer model")


@METHODS
def test_a_clamp_that_leaks_at_one_value_fails(tmp_path, method):
    edit = ("sabinn_clamp.v", "assign x1_o = ", "assign x1_o = x1_i == 16'd12345 ? 8'd0 : ")
    check = prove(method, MODEL, tmp_path, edit=edit)
    assert check.status == "fail"
    assert "[12345, " in check.evidence


def test_the_solver_sees_an_overflow_that_few_inputs_cause(tmp_path):
    inputs = tuple(Input(f"x{n}", 0, 2**13) for n in range(4))
    model = Model(16, 24, inputs, (Layer(((1,),) * 4, (-100,)),))
    edit = ("sabinn_network.v", "!layer1_neuron0_sum[15]", "!layer1_neuron0_sum[14]")
    assert prove(equivalence.by_solver, model, tmp_path, edit=edit).status == "fail"


def test_a_proof_that_runs_out_of_time_is_not_a_pass(tmp_path):
    # Algebra alone does not prove a decision boundary.
    check = prove(lambda *arguments: equivalence.by_solver(*arguments, seconds=0), MODEL, tmp_path, style="boundary")
    assert check.status == "not run"


@pytest.mark.slow
def test_verify_says_how_it_proved():
    result = sabinn("verify", "sabinn16")
    assert result.returncode == 0, result.stderr
    assert "equivalence: pass: sweep of all" in result.stdout
