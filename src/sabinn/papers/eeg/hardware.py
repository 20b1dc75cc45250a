"""This module generates the detector's Verilog, and derives its timing from the microcode.

A step of an instruction takes `settle_cycles` clock cycles, which a clock-enable divider counts.
"""

import math
from collections.abc import Mapping
from pathlib import Path

from sabinn.block import Port
from sabinn.block.loadable import STYLE, LoadableCore
from sabinn.network import Model
from sabinn.papers.eeg import isa, svm
from sabinn.papers.eeg.isa import Event, Instruction, Opcode, total_steps
from sabinn.papers.eeg.microcode import INPUT_REGISTERS, SAMPLE_BITS, WEIGHT_REGISTERS, assemble
from sabinn.papers.eeg.reference import FRAME_SAMPLES
from sabinn.rtl import Core, Options
from sabinn.util.templates import render

TEMPLATES = Path(__file__).parent / "templates"
TOP = "sabinn_eeg"
ROM_MODULE = "sabinn_eeg_program"
ALU_MODULE = "sabinn_eeg_arithmetic"
_MODULE_HEADINGS = {
    TOP: "Apnea from EEG: samples in, a class for each 10 s out. Research hardware, not a medical device.",
    ROM_MODULE: "The microcode ROM.",
    "sabinn_eeg_registers": "The register file: the sample, the weights, the biquads' states and the running sums.",
    ALU_MODULE: "The ALU: one step of an instruction. Its one adder also multiplies, divides and takes square roots.",
}

SAMPLE_ADDRESS = INPUT_REGISTERS.index("sample")
BIAS_ADDRESS = INPUT_REGISTERS.index("bias")
ADDRESS_BITS = (len(INPUT_REGISTERS) - 1).bit_length()
PORTS = [
    Port("input", "valid_i"),
    Port("output", "ready_o"),
    Port("input", "address_i", ADDRESS_BITS),
    Port("input", "x_i", SAMPLE_BITS),
    Port("output", "feature_valid_o"),
    Port("output", "feature_o", isa.Q_BITS),
    Port("output", "valid_o"),
    Port("output", "class_o"),
    Port("output", "void_o"),
]
# The delay of a step in the slow corner, most of it in the adder's carry chain.
_STEP_DELAY_NS = 90


def has_filters(parameters: Mapping[str, int]) -> bool:
    return bool(parameters.get("filters", 1))


def sample_steps(filters: bool) -> int:
    """Return the steps that each sample takes."""
    return total_steps(assemble(filters).sample_routine)


def frame_steps(filters: bool) -> int:
    """Return the steps that a whole frame takes, if its samples come without a pause."""
    return FRAME_SAMPLES * sample_steps(filters) + total_steps(assemble(filters).frame_routine)


def max_sample_cycles(core: Core, filters: bool) -> int:
    """Return the clock cycles of the slowest sample, which is a frame's last."""
    return core.settle_cycles * total_steps(assemble(filters).instructions)


def output_steps(filters: bool) -> list[int]:
    """Return when each feature and then the result is output, in steps after a frame's last value is accepted."""
    instructions = assemble(filters).instructions
    last_wait = max(address for address, instruction in enumerate(instructions) if instruction.opcode == Opcode.WAIT)
    return [
        total_steps(instructions[last_wait:address]) + 1
        for address, instruction in enumerate(instructions)
        if instruction.event in (Event.FEATURE, Event.RESULT)
    ]


def product_count(filters: bool) -> int:
    """Return the number of multiplications in a frame."""

    def count(routine: tuple[Instruction, ...]) -> int:
        return sum(1 for instruction in routine if instruction.opcode in (Opcode.SCALE, Opcode.MULTIPLY))

    microcode = assemble(filters)
    return FRAME_SAMPLES * count(microcode.sample_routine) + count(microcode.frame_routine)


def verilog_files(filters: bool, settle_cycles: int) -> dict[str, str]:
    """Return the Verilog text, by file name. It does not depend on the model."""
    microcode = assemble(filters)
    variables = {
        "microcode": microcode,
        "isa": isa,
        "ports": PORTS,
        "input_registers": INPUT_REGISTERS,
        "weight_registers": WEIGHT_REGISTERS,
        "filters": filters,
        "settle_cycles": settle_cycles,
        "frame_samples": FRAME_SAMPLES,
        "pc_bits": (len(microcode.instructions) - 1).bit_length(),
        "operand_bits": (len(microcode.operands) - 1).bit_length(),
    }
    return {
        f"{module}.v": render(TEMPLATES / f"{module}.v.j2", heading=heading, **variables)
        for module, heading in _MODULE_HEADINGS.items()
    }


def build_core(model: Model, options: Options, filters: bool) -> LoadableCore:
    """Return the detector as a core. The model's words appear only in ports.json, for the host to load."""
    settle_cycles = options.settle_cycles or math.ceil(_STEP_DELAY_NS * options.clock_mhz / 1000)
    words = svm.words_from_model(model)
    description = {
        "top": TOP,
        "interface": "addressed",
        "input_bits": SAMPLE_BITS,
        "class_bits": 1,
        "most_cycles": settle_cycles * frame_steps(filters),
        "frame_samples": FRAME_SAMPLES,
        "values_per_sample": ["eeg"] if filters else ["delta", "beta"],
        "sample": model.provenance.get("sample"),
        "load": dict(enumerate(words, 1)) if svm.has_weights(words) else None,
    }
    summary = (
        f"{'Three filters, four' if filters else 'Four'} features and a linear SVM with loadable weights, as "
        f"{len(assemble(filters).instructions)} instructions on one adder: {sample_steps(filters)} steps a sample."
    )
    return LoadableCore(
        model=model,
        style=STYLE,
        form="with filters" if filters else "without filters",
        files=verilog_files(filters, settle_cycles),
        latency_cycles=settle_cycles * output_steps(filters)[-1],
        settle_cycles=settle_cycles,
        delay_ns=_STEP_DELAY_NS,
        estimated_area=0,
        summary=summary,
        description=description,
        output_ports=("class_o", "void_o"),
    )
