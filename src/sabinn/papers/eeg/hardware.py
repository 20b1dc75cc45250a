"""The detector's Verilog."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from sabinn.block import Port
from sabinn.block.loadable import STYLE, LoadableCore
from sabinn.network import Model
from sabinn.papers.eeg import assembler, bands, machine, svm
from sabinn.papers.eeg.machine import Event, Instruction, Op
from sabinn.papers.eeg.program import LOADED, SAMPLE_BITS, assemble
from sabinn.rtl import Core, Options
from sabinn.util.templates import render

TOP, TEMPLATES = "sabinn_eeg", Path(__file__).parent / "templates"
ADDRESS_BITS = len(LOADED).bit_length()
PORTS = [
    Port("input", "valid_i"),
    Port("output", "ready_o"),
    Port("input", "address_i", ADDRESS_BITS),
    Port("input", "x_i", SAMPLE_BITS),
    Port("output", "feature_valid_o"),
    Port("output", "feature_o", machine.Q_BITS),
    *(Port("output", name) for name in ("valid_o", "class_o", "void_o")),
]
_ANSWERS = ("class_o", "void_o")
# What a step may take in the slow corner, most of it in the adder's carry.
_STEP_NS = 90
_MODULES = {
    TOP: "Apnea from EEG: samples in, a class for each 10 s out. Research hardware, not a medical device.",
    "sabinn_eeg_program": "The microprogram.",
    "sabinn_eeg_registers": "The sample, the weights, the filters' states and the sums, each as part of a word.",
    "sabinn_eeg_arithmetic": "One step of an instruction. The one adder also multiplies, divides and takes roots.",
}


def has_filters(parameters: Mapping[str, int]) -> bool:
    return bool(parameters.get("filters", 1))


def steps_in(instructions: Sequence[Instruction]) -> int:
    return sum(item.steps for item in instructions)


def longest_cycles(core: Core, filters: bool) -> int:
    """That a sample can take: a frame's last."""
    return core.settle_cycles * steps_in(assemble(filters).instructions)


def event_steps(filters: bool) -> list[int]:
    """From the step that takes a frame's last value: the step that shows each feature, and then the answer's."""
    instructions = assemble(filters).instructions
    last = max(address for address, item in enumerate(instructions) if item.op == Op.TAKE)
    shown = [n for n, item in enumerate(instructions) if item.event in (Event.FEATURE, Event.ANSWER)]
    return [steps_in(instructions[last:n]) + 1 for n in shown]


def product_count(filters: bool) -> int:
    each_sample, each_frame = (
        sum(item.op in (Op.SCALE, Op.MULTIPLY) for item in stretch) for stretch in assemble(filters).stretches
    )
    return bands.FRAME * each_sample + each_frame


def verilog_files(filters: bool, pace: int) -> dict[str, str]:
    """A step takes `pace` clock cycles."""
    program = assemble(filters)
    values = {
        "program": program,
        "machine": machine,
        "assembler": assembler,
        "ports": PORTS,
        "loaded": ("sample", *LOADED),
        "filters": filters,
        "pace": pace,
        "frame": bands.FRAME,
        "address_bits": (len(program.instructions) - 1).bit_length(),
        "operand_bits": (len(program.operands) - 1).bit_length(),
    }
    return {f"{name}.v": render(TEMPLATES / f"{name}.v.j2", purpose=text, **values) for name, text in _MODULES.items()}


def core(model: Model, options: Options, filters: bool) -> LoadableCore:
    program = assemble(filters)
    pace = options.settle_cycles or math.ceil(_STEP_NS * options.clock_mhz / 1000)
    latency, each_sample = pace * event_steps(filters)[-1], steps_in(program.stretches[0])
    description = {
        "top": TOP,
        "interface": "addressed",
        "input_bits": SAMPLE_BITS,
        "class_bits": 1,
        "most_cycles": pace * ((bands.FRAME - 1) * each_sample + steps_in(program.instructions)),
        "frame_samples": bands.FRAME,
        "values_per_sample": ["eeg"] if filters else ["delta", "beta"],
        "sample": model.provenance.get("sample"),
        "load": dict(enumerate(svm.words_of(model), 1)) if svm.is_trained(model) else None,
    }
    summary = (
        f"{'Three filters, four' if filters else 'Four'} features and a linear SVM with loadable weights, as "
        f"{len(program.instructions)} instructions on one adder: {each_sample} steps a sample."
    )
    form, files = "with filters" if filters else "without filters", verilog_files(filters, pace)
    return LoadableCore(
        model, STYLE, form, files, latency, pace, _STEP_NS, 0, summary, description=description, output_ports=_ANSWERS
    )
