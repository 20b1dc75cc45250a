"""A core's ports and styles follow from the model's structure and the `interface` option, and from nothing else."""

from dataclasses import replace

import pytest
from support import TINY_MODEL, cores

from sabinn import network, rtl
from sabinn.design import load_design
from sabinn.util.errors import InputError


@pytest.mark.slow
def test_naming_a_layer_changes_neither_the_verilog_nor_the_styles():
    model = load_design("sabinn16-full").model
    named = replace(model, layers=(replace(model.layers[0], name="first"), *model.layers[1:]))

    def generated(model, style):
        found, refusals = rtl.candidates(model, rtl.Options(style=style))
        return {core.name: core.files for core in found}, refusals

    for style in ("auto", "boundary", "serial"):
        assert generated(named, style) == generated(model, style)


@pytest.mark.parametrize(
    ("sample_shape", "interface", "ports"),
    [
        (None, "auto", ["x1_i", "x2_i"]),
        (None, "stream", ["x_i"]),
        ((2,), "auto", ["x_i"]),
        ((2,), "parallel", ["x1_i", "x2_i"]),
    ],
)
def test_a_mac_engine_has_the_interface_that_is_asked_for(sample_shape, interface, ports):
    model = replace(network.from_dict(TINY_MODEL), sample_shape=sample_shape)
    (core,) = cores(model, "serial", interface=interface)
    assert core.ports.inputs == ports
    assert all(f"] {port}," in core.files["sabinn_core.v"] for port in ports)


def test_a_style_that_cannot_stream_says_so_and_auto_skips_it():
    model = network.from_dict(TINY_MODEL)
    with pytest.raises(InputError, match=r"parallel cannot take this model: .* interface is stream; use auto"):
        cores(model, "parallel", interface="stream")
    found, refusals = rtl.candidates(model, rtl.Options(interface="stream"))
    assert [core.style for core in found] == ["serial"]
    assert set(refusals) == {"boundary", "parallel"}
    with pytest.raises(InputError, match="set interface to auto"):
        cores(load_design("infant-spiking").model, "auto", interface="stream")
