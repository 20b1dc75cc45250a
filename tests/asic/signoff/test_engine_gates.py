"""The folded engine's multipliers and memories, from their Verilog to their synthesised gates."""

import copy
import re
from types import SimpleNamespace

import pytest
from strategies import random_graph
from support import cores

from sabinn import rtl
from sabinn.asic.flow import synthesis
from sabinn.asic.pdk.cells import PREFIX
from sabinn.asic.signoff.extraction import Names
from sabinn.asic.signoff.gates.proof import check_gates

MEMORY = """
  (* latches *) reg [{top}:0] bank{n}_q[0:{last}];
  always @(posedge clk_i) if (write_i[{n}]) bank{n}_q[to_i[{address}:0]] <= data_i[{top}:0];
  wire [11:0] word{n} = bank_i == {n} && from_i <= {last} ? bank{n}_q[from_i[{address}:0]] : 0;
"""
PORTS = """input clk_i, input [2:0] write_i, input [7:0] to_i, from_i, input [1:0] bank_i, input [11:0] data_i,
  output [11:0] word_o, output first_o"""


class Gates:
    """A synthesised netlist, in the form in which a layout's cells are recovered."""

    def __init__(self, sources, folder):
        self.sources, self.folder, nets, self.cells, self.names = sources, folder, {}, [], Names()
        synthesis.run_recipe(synthesis.RECIPES[0], rtl.TOP, sources, folder / "run")
        text = (folder / "run" / synthesis.NETLIST).read_text()
        for number, (cell, name, body) in enumerate(re.findall(r"(sky130\w+) (\S+) +\((.*?)\);", text, re.DOTALL)):
            place, wired = (cell, number, 0), re.findall(r"\.(\w+)\((.+?) ?\)", body)
            self.cells.append((place, {pin: nets.setdefault(net, len(nets)) for pin, net in wired}))
            self.names.cells[place] = synthesis.plain_name(name.lstrip("\\"))
            self.names.nets |= {(place, pin): synthesis.plain_name(net.lstrip("\\")) for pin, net in wired}
        self.ports = {
            label: {nets.setdefault(label, len(nets))}
            for top, port in re.findall(r"(?:in|out)put (?:\[(\d+):0\] )?(\w+);", text)
            for label in ([f"{port}[{bit}]" for bit in range(int(top) + 1)] if top else [port])
        }

    def prove(self):
        found = SimpleNamespace(cells=self.cells, ports=self.ports)
        return check_gates(found, self.names, rtl.TOP, self.sources, synthesis.liberty(), self.folder)

    def count(self, kind):
        return sum(kind in place[0] for place, _ in self.cells)

    def latch(self, word, bit):
        return next(pins for place, pins in self.cells if self.names.cells[place] == f"bank0_q_{word}__{bit}__reg")

    def driver(self, net):
        return next(pins for _, pins in self.cells if net in (pins.get(pin) for pin in ("X", "Y", "Q", "GCLK")))

    def port(self, label):
        return min(self.ports[label])

    def add(self, kind, output, **pins):
        place = (PREFIX + kind, len(self.cells), 0)
        self.cells.append((place, pins | {output: 10**6 + len(self.cells)}))
        self.names.cells[place] = "planted"
        return self.cells[-1][1][output]


def memories(shapes, folder):
    body = "".join(
        MEMORY.format(n=n, top=width - 1, last=words - 1, address=(words - 1).bit_length() - 1)
        for n, (words, width) in enumerate(shapes)
    )
    words = " | ".join(f"word{n}" for n in range(len(shapes)))
    body += f"  assign word_o = {words};\n  assign first_o = bank0_q[0][0] ^ bank0_q[{shapes[0][0] - 1}][0];\n"
    (folder / "memories.v").write_text(f"module {rtl.TOP}({PORTS});{body}endmodule\n")
    return Gates([folder / "memories.v"], folder)


@pytest.mark.parametrize("seed", [2, 4, 14])
def test_the_gates_equal_the_verilog_in_every_state(seed, tmp_path):
    core = cores(random_graph(seed), "serial", serial_units=2)[0]
    check = Gates(core.write(tmp_path / "rtl"), tmp_path).prove()
    assert check.status == "pass", check.evidence


@pytest.mark.parametrize(
    ("shapes", "latches"),
    [([(2, 8)], 0), ([(7, 12)], 84), ([(131, 2), (9, 1)], 271)],
    ids=["few words", "wide words", "several banks"],
)
def test_memories_become_latches_where_those_are_smaller(shapes, latches, tmp_path):
    gates = memories(shapes, tmp_path)
    assert gates.count("dlxtn") == latches
    assert (check := gates.prove()).status == "pass", check.evidence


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


def wrong_master_bit(gates):
    gates.latch(2, 0)["D"] = gates.latch(2, 1)["D"]


def data_from_an_input(gates):
    gates.latch(2, 0)["D"] = gates.add("inv_1", "Y", A=gates.port("data_i[0]"))


def data_from_a_latch(gates):
    """The same function, but for a glitch."""
    latch, other = gates.latch(2, 0), gates.latch(3, 0)["Q"]
    latch["D"] = gates.add("mux2_1", "X", A0=latch["D"], A1=latch["D"], S=other)


def master_on_the_falling_edge(gates):
    master = gates.driver(gates.driver(gates.latch(2, 0)["D"])["A"])
    master["CLK"] = gates.add("inv_1", "Y", A=master["CLK"])


def inverted_gate(gates):
    latch = gates.latch(2, 0)
    latch["GATE_N"] = gates.add("inv_1", "Y", A=latch["GATE_N"])


def column_with_no_clock_gate(gates):
    """Right in every cycle, but the address changes while the row's pulse lasts."""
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
        (wrong_master_bit, "the next state of bank0_q_2__0_"),
        (data_from_an_input, "flip-flops alone"),
        (data_from_a_latch, "flip-flops alone"),
        (master_on_the_falling_edge, "flip-flops alone"),
        (inverted_gate, "open while the clock is low"),
        (column_with_no_clock_gate, "no clean pulse"),
        (gate_that_can_glitch, "no clean pulse"),
        (pulse_on_an_inverted_clock, "no clean pulse"),
    ],
)
def test_the_proof_sees_a_fault_in_a_latch_array(array, fault, evidence):
    gates = copy.deepcopy(array)
    fault(gates)
    check = gates.prove()
    assert check.status == "fail"
    assert re.search(evidence, check.evidence), check.evidence
