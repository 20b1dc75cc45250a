"""The spiking core, compared with the integer model spike for spike."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from support import TINY_MODEL, cores, require

from sabinn import network, rtl
from sabinn.design import load_design
from sabinn.hdl import icarus
from sabinn.network import Input, Layer, Model, Output, Spiking, Window
from sabinn.util.errors import InputError
from sabinn.verification import equivalence, simulation, spikes


@pytest.fixture(autouse=True, scope="module")
def _tools():
    require(not icarus.why_unavailable() and shutil.which("verilator"), "needs iverilog and verilator")


def random_model(seed):
    """Return a spiking model with uneven input ranges, perhaps a padded convolution, and one to three outputs."""
    rng = np.random.default_rng(seed)

    def layer(sources, neurons, **rest):
        weights = rng.integers(-4, 7, (sources, neurons)).tolist()
        return Layer(tuple(map(tuple, weights)), tuple(rng.integers(-3, 4, neurons).tolist()), **rest)

    ends = [sorted(rng.integers(-8, 8, 2).tolist()) for _ in range(1 + seed % 3)]
    inputs = tuple(Input(f"x{n}", *pair) for n, pair in enumerate(ends))
    convolution = layer(2, 2, kind="conv", window=Window((2, 1), padding=(1, 0, 0, 0)))
    layers = [convolution] if seed % 2 else []
    dense_inputs = 2 * len(inputs) if layers else len(inputs)
    hidden_sizes = rng.integers(1, 5, seed // 2 % 3).tolist()
    sizes = [dense_inputs, *hidden_sizes, 1 + seed // 3 % 3]
    layers += list(map(layer, sizes, sizes[1:]))
    spiking = Spiking(int(rng.integers(1, 9)), tuple(rng.integers(1, 8, len(layers) - 1).tolist()))
    output = Output("sign" if sizes[-1] == 1 else "class")
    return Model(4, 16, inputs, tuple(layers), input_shape=(len(inputs), 1, 1), output=output, spiking=spiking)


def checks(core, folder):
    sources = core.write(folder)
    simulated = simulation.check_simulation(core, icarus.DesignUnderTest(rtl.TOP, sources), folder, 12)
    return simulated, equivalence.check_equivalence(core, sources, folder)


def edited(core, name, old, new):
    assert old in core.files[name]
    return replace(core, files={**core.files, name: core.files[name].replace(old, new)})


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 8])
def test_the_core_equals_the_model_spike_for_spike(seed, tmp_path):
    (core,) = cores(random_model(seed), "spiking", settle_cycles=(1, 1, 2, 3)[seed % 4])
    simulated, proven = checks(core, tmp_path)
    assert (simulated.status, proven.status) == ("pass", "pass"), (simulated, proven)
    assert "every spike" in simulated.evidence
    lint = subprocess.run(["verilator", "--lint-only", "-Wall", *core.write(tmp_path)], capture_output=True, text=True)
    assert lint.returncode == 0, lint.stderr


def test_a_wrong_spike_fails_even_if_no_answer_changes(tmp_path):
    model = load_design("infant-spiking").model
    constant_output = replace(model, layers=(*model.layers[:-1], Layer(((0,),), (1,))))
    (core,) = cores(constant_output, "spiking")
    simulated, _ = checks(edited(core, "sabinn_layer2.v", ") >= ", ") < "), tmp_path)
    assert simulated.status == "fail"
    assert "the spikes of layer 2 in time step 1" in simulated.evidence


def test_both_proofs_find_a_wrong_threshold(tmp_path):
    (core,) = cores(load_design("infant-spiking").model, "spiking")
    for status, each in (("pass", core), ("fail", edited(core, "sabinn_layer1.v", ") >= ", ") < "))):
        sources = each.write(tmp_path)
        assert equivalence.check_equivalence(each, sources, tmp_path).status == status
        assert spikes.by_exhaustion(each, icarus.DesignUnderTest(rtl.TOP, sources), tmp_path).status == status


def test_a_core_with_too_many_inputs_is_not_called_proven(tmp_path):
    model = replace(random_model(2), input_bits=16, inputs=tuple(Input(name, 0, 999) for name in "abc"))
    (core,) = cores(model, "spiking")
    assert equivalence.check_equivalence(core, core.write(tmp_path), tmp_path).status == "not run"


def test_other_styles_refuse_spikes_or_stay_exact(tmp_path):
    model = load_design("infant-spiking").model
    for style in ("parallel", "serial"):
        with pytest.raises(InputError, match=f"{style} cannot take this model: its neurons spike"):
            cores(model, style)
    with pytest.raises(InputError, match="its neurons do not spike"):
        cores(network.from_dict(TINY_MODEL), "spiking")
    assert {core.style for core in cores(model, "auto")} == {"boundary", "spiking"}
    assert [check.status for check in checks(cores(model, "boundary")[0], tmp_path)] == ["pass", "pass"]
