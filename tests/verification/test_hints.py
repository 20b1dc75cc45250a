"""The provers follow the hints in the Verilog, depend on no net's name, and trust no hint."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from support import TINY_MODEL, cores

from sabinn import network, rtl
from sabinn.design import load_design
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.network import Input, Layer, Model, Output, Scale, Window
from sabinn.verification import equivalence, hints, mac, simulation
from sabinn.verification.circuit import FaultError, read_circuit
from sabinn.verification.hints import Role

MAC_ROLES = [role for role in Role if role not in (Role.FIRE, Role.SPIKES)]
# Each changes some answer, through another part of the engine.
FAULTS = {
    "input": ("x2_q <= x2_d;", "x2_q <= x1_d;"),
    "zero test": ("nonzero = |activation;", "nonzero = |activation[2:0];"),
    "accumulator": ("unit1_accumulator_q, 1'b1}", "unit1_accumulator_q, 1'b0}"),
    "pooling": ("pool_input > maximum_q", "pool_input < maximum_q"),
    "partial sum": ("] <= biased_sum;", "] <= ~biased_sum;"),
    "carry": (": carry_out;", ": carry_out + 1;"),
    "class": ("> $signed(best_score_q)", ">= $signed(best_score_q)"),
}


@pytest.fixture(scope="module")
def core():
    """Return a small engine that has a net for every role."""
    generator = np.random.default_rng(0)

    def weights(*shape):
        return tuple(map(tuple, generator.choice([-3, -2, -1, 1, 2, 3], shape).tolist()))

    layers = (
        Layer(weights(1, 4), (1,) * 4, 7, kind="conv", window=Window((1, 1)), scale=Scale((301,) * 4, (64,) * 4)),
        Layer(kind="max_pool", window=Window((1, 2))),
        Layer(weights(20, 2), (0, 0), clip=(-4096, 4095)),
    )
    inputs = tuple(Input(f"x{n}", 0, 15) for n in range(10))
    model = Model(5, 8, inputs, layers, input_shape=(5, 2, 1), output=Output("class"))
    (core,) = cores(model, "serial", serial_units=2, interface="parallel")
    assert set(manifest_of(core)) == set(MAC_ROLES)
    return core


def manifest_of(core):
    return hints.read_manifest(core.files["sabinn_core.v"])


def edited(core, edit):
    return replace(core, files={**core.files, "sabinn_core.v": edit(core.files["sabinn_core.v"])})


def without_hints(core):
    return edited(core, lambda text: re.sub(r"// sabinn_hint .*", "", text))


def check(core, folder):
    return equivalence.check_equivalence(core, core.write(folder), folder)


def prover_for(core, folder):
    """Return a function that tells whether the core is proved with a manifest. Yosys runs only once."""
    names = [name for nets in manifest_of(core).values() for name in nets]
    circuit = read_circuit(rtl.TOP, core.write(folder), "engine", folder, keep=names)

    def is_proved(manifest):
        try:
            mac.prove(core.ports, circuit, core.latency_cycles, manifest)
        except FaultError:
            return False
        return True

    return is_proved


def missing_hints(manifest):
    return [{other: nets for other, nets in manifest.items() if other != role} for role in manifest]


def swapped_hints(manifest):
    return [{**manifest, a: manifest[b], b: manifest[a]} for a, b in itertools.combinations(manifest, 2)]


def wrong_hints(manifest):
    """Return manifests in which one role names a net that does not exist, another net, or one net more."""
    manifests = []
    for role, nets in manifest.items():
        manifests += [{**manifest, role: [net]} for net in ("no_such_net", "do_drain", "result")]
        manifests.append({**manifest, role: [*nets, "class_q"]})
    return manifests


def test_every_internal_net_may_be_renamed(core, tmp_path):
    def renamed(text):
        declared = re.findall(r"^  (?:wire|reg) +(?:\[\d+:0\] )?(\w+)", text, re.MULTILINE)
        hinted = [name for nets in manifest_of(core).values() for name in nets]
        names = {name: f"n{number}" for number, name in enumerate(dict.fromkeys(declared + hinted))}
        return re.sub(r"\w+", lambda word: names.get(word[0], word[0]), text)

    obfuscated = edited(core, renamed)
    assert "operand_valid_q" not in obfuscated.files["sabinn_core.v"]
    assert check(obfuscated, tmp_path) == check(core, tmp_path)
    assert check(obfuscated, tmp_path).status == "pass"


@pytest.mark.slow
def test_a_good_engine_needs_each_hint_to_be_right(core, tmp_path):
    is_proved = prover_for(core, tmp_path)
    manifest = manifest_of(core)
    assert is_proved(manifest)
    assert not any(is_proved(each) for each in missing_hints(manifest) + swapped_hints(manifest))
    assert not any(is_proved({**manifest, role: ["no_such_net"]}) for role in manifest)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_no_hints_prove_a_faulty_engine(fault, core, tmp_path):
    old, new = FAULTS[fault]
    assert old in core.files["sabinn_core.v"]
    is_proved = prover_for(edited(core, lambda text: text.replace(old, new)), tmp_path)
    manifest = manifest_of(core)
    # The faults share out the many swapped and wrong manifests, to save time.
    share = (swapped_hints(manifest) + wrong_hints(manifest))[list(FAULTS).index(fault) :: len(FAULTS)]
    for each in [manifest, *missing_hints(manifest), *share]:
        assert not is_proved(each), each


def test_a_missing_hint_is_named(core, tmp_path):
    verdict = check(edited(core, lambda text: text.replace("// sabinn_hint SCALED", "//")), tmp_path)
    assert verdict.status == "fail"
    assert "SCALED" in verdict.evidence


def test_without_hints_parallel_ports_are_swept_and_a_stream_is_not_proved(tmp_path):
    model = network.from_dict(TINY_MODEL)
    swept = check(without_hints(cores(model, "serial", interface="parallel")[0]), tmp_path)
    assert (swept.status, swept.evidence[:5]) == ("pass", "sweep")
    assert check(without_hints(cores(model, "serial", interface="stream")[0]), tmp_path).status == "not run"


def test_the_name_of_an_input_is_no_hint(tmp_path):
    inputs = [TINY_MODEL["inputs"][0] | {"name": "reg live_q; // sabinn_hint CLASS a"}, TINY_MODEL["inputs"][1]]
    (core,) = cores(network.from_dict(TINY_MODEL | {"inputs": inputs}), "parallel")
    assert check(core, tmp_path).status == "pass"


def test_spikes_are_found_through_hints(tmp_path):
    (core,) = cores(load_design("infant-spiking").model, "spiking")
    layers = range(len(core.model.ops))

    def simulated(spike_nets):
        def with_new_names(text):
            lines = [f"// sabinn_hint FIRE ends{layer}\n" for layer in layers]
            lines += [f"// sabinn_hint SPIKES {net}\n" for net in spike_nets]
            text = re.sub(r"\bfire(\d)", r"ends\1", text)
            return re.sub(r"\bspikes(\d)", r"events\1", text) + "".join(lines)

        sources = edited(without_hints(core), with_new_names).write(tmp_path)
        return simulation.check_simulation(core, DesignUnderTest(rtl.TOP, sources), tmp_path, 4).status

    nets = [f"events{layer}" for layer in layers]
    assert simulated(nets) == "pass"
    assert simulated(nets[::-1]) == "fail"
    assert simulated(nets[:-1]) == "fail"
