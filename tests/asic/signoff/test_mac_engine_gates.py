"""Tests of the equivalence proof on the MAC engine's multipliers and latch arrays, after synthesis."""

import copy
import re
from types import SimpleNamespace

import pytest
from strategies import random_graph
from support import cores

from sabinn import rtl
from sabinn.asic.flow import synthesis
from sabinn.asic.pdk.cells import PREFIX
from sabinn.asic.signoff.extraction import FlowNames
from sabinn.asic.signoff.gates.proof import check_gate_equivalence

MEMORY = """
  (* latches *) reg [{top}:0] bank{n}_q[0:{last}];
  always @(posedge clk_i) if (write_i[{n}]) bank{n}_q[to_i[{address}:0]] <= data_i[{top}:0];
  wire [11:0] word{n} = bank_i == {n} && from_i <= {last} ? bank{n}_q[from_i[{address}:0]] : 0;
"""
PORTS = """input clk_i, input [2:0] write_i, input [7:0] to_i, from_i, input [1:0] bank_i, input [11:0] data_i,
  output [11:0] word_o, output first_o"""


class SynthesisedNetlist:
    """A synthesised netlist, in the form of a netlist that is extracted from a layout."""

    def __init__(self, sources, folder):
        self.sources = sources
        self.folder = folder
        self.cells = []
        self.names = FlowNames()
        nets = {}
        synthesis.run_recipe(synthesis.RECIPES[0], rtl.TOP, sources, folder / "run")
        text = (folder / "run" / synthesis.NETLIST).read_text()
        for number, (cell, name, body) in enumerate(re.findall(r"(sky130\w+) (\S+) +\((.*?)\);", text, re.DOTALL)):
            placement = (cell, number, 0)
            connections = re.findall(r"\.(\w+)\((.+?) ?\)", body)
            self.cells.append((placement, {pin: nets.setdefault(net, len(nets)) for pin, net in connections}))
            self.names.cells[placement] = synthesis.simple_identifier(name.lstrip("\\"))
            self.names.nets |= {
                (placement, pin): synthesis.simple_identifier(net.lstrip("\\")) for pin, net in connections
            }
        self.ports = {}
        for msb, port in re.findall(r"(?:in|out)put (?:\[(\d+):0\] )?(\w+);", text):
            labels = [f"{port}[{bit}]" for bit in range(int(msb) + 1)] if msb else [port]
            for label in labels:
                self.ports[label] = {nets.setdefault(label, len(nets))}

    def prove(self):
        netlist = SimpleNamespace(cells=self.cells, ports=self.ports)
        return check_gate_equivalence(netlist, self.names, rtl.TOP, self.sources, synthesis.liberty(), self.folder)

    def count(self, kind):
        return sum(kind in placement[0] for placement, _ in self.cells)

    def latch(self, word, bit):
        return next(
            pins for placement, pins in self.cells if self.names.cells[placement] == f"bank0_q_{word}__{bit}__reg"
        )

    def driver(self, net):
        return next(pins for _, pins in self.cells if net in (pins.get(pin) for pin in ("X", "Y", "Q", "GCLK")))

    def port(self, label):
        return min(self.ports[label])

    def add(self, kind, output, **pins):
        placement = (PREFIX + kind, len(self.cells), 0)
        self.cells.append((placement, pins | {output: 10**6 + len(self.cells)}))
        self.names.cells[placement] = "planted"
        return self.cells[-1][1][output]


def memories(shapes, folder):
    body = "".join(
        MEMORY.format(n=n, top=width - 1, last=words - 1, address=(words - 1).bit_length() - 1)
        for n, (words, width) in enumerate(shapes)
    )
    words = " | ".join(f"word{n}" for n in range(len(shapes)))
    body += f"  assign word_o = {words};\n  assign first_o = bank0_q[0][0] ^ bank0_q[{shapes[0][0] - 1}][0];\n"
    (folder / "memories.v").write_text(f"module {rtl.TOP}({PORTS});{body}endmodule\n")
    return SynthesisedNetlist([folder / "memories.v"], folder)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 4, 14])
def test_the_gates_equal_the_verilog_in_every_state(seed, tmp_path):
    core = cores(random_graph(seed), "serial", serial_units=2)[0]
    check = SynthesisedNetlist(core.write(tmp_path / "rtl"), tmp_path).prove()
    assert check.status == "pass", check.evidence


@pytest.mark.parametrize(
    ("shapes", "latches"),
    [([(2, 8)], 0), ([(7, 12)], 84), ([(131, 2), (9, 1)], 271)],
    ids=["few words", "wide words", "several banks"],
)
def test_memories_become_latches_where_those_are_smaller(shapes, latches, tmp_path):
    gates = memories(shapes, tmp_path)
    assert gates.count("dlxtn") == latches
    check = gates.prove()
    assert check.status == "pass", check.evidence


@pytest.fixture(scope="module")
def array(tmp_path_factory):
    return memories([(12, 4), (5, 3)], tmp_path_factory.mktemp("array"))


def test_memories_share_their_flip_flops_and_one_gate_on_the_clock(array):
    assert array.count("dfxtp") == 4 + 1 + 2, "the data, the address of a group of words, and the memory"
    assert sum(array.port("clk_i") in pins.values() for _, pins in array.cells) == 1
    assert array.prove().status == "pass"


def swapped_word_clocks(gates):
    first, second = (gates.driver(gates.latch(word, 0)["GATE_N"]) for word in (2, 3))
    first["Y"], second["Y"] = second["Y"], first["Y"]


def wrong_write_stage_bit(gates):
    gates.latch(2, 0)["D"] = gates.latch(2, 1)["D"]


def data_from_an_input(gates):
    gates.latch(2, 0)["D"] = gates.add("inv_1", "Y", A=gates.port("data_i[0]"))


def data_from_a_latch(gates):
    """Keep the function, but let another latch glitch the data."""
    latch = gates.latch(2, 0)
    other = gates.latch(3, 0)["Q"]
    latch["D"] = gates.add("mux2_1", "X", A0=latch["D"], A1=latch["D"], S=other)


def write_stage_on_the_falling_edge(gates):
    flip_flop = gates.driver(gates.driver(gates.latch(2, 0)["D"])["A"])
    flip_flop["CLK"] = gates.add("inv_1", "Y", A=flip_flop["CLK"])


def inverted_gate(gates):
    latch = gates.latch(2, 0)
    latch["GATE_N"] = gates.add("inv_1", "Y", A=latch["GATE_N"])


def column_with_no_clock_gate(gates):
    """Keep the function in every cycle, but let the address change during the row's pulse."""
    word = gates.driver(gates.latch(2, 0)["GATE_N"])
    word["A"] = gates.driver(word["A"])["GATE"]


def gate_that_can_glitch(gates):
    latch = gates.latch(2, 0)
    latch["GATE_N"] = gates.add("mux2_1", "X", A0=latch["GATE_N"], A1=latch["GATE_N"], S=gates.port("clk_i"))


def pulse_on_an_inverted_clock(gates):
    column = gates.driver(gates.driver(gates.latch(2, 0)["GATE_N"])["A"])
    column["CLK"] = gates.add("inv_1", "Y", A=column["CLK"])


@pytest.mark.parametrize(
    ("fault", "evidence"),
    [
        (swapped_word_clocks, "the next state of bank0_q_[23]_"),
        (wrong_write_stage_bit, "the next state of bank0_q_2__0_"),
        (data_from_an_input, "flip-flops alone"),
        (data_from_a_latch, "flip-flops alone"),
        (write_stage_on_the_falling_edge, "flip-flops alone"),
        (inverted_gate, "transparent while the clock is low"),
        (column_with_no_clock_gate, "not a glitch-free pulse"),
        (gate_that_can_glitch, "not a glitch-free pulse"),
        (pulse_on_an_inverted_clock, "not a glitch-free pulse"),
    ],
)
def test_the_proof_sees_a_fault_in_a_latch_array(array, fault, evidence):
    gates = copy.deepcopy(array)
    fault(gates)
    check = gates.prove()
    assert check.status == "fail"
    assert re.search(evidence, check.evidence), check.evidence
