"""Compile an integer model with alkaid, into one flat module with the ports of sabinn's own network module."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from alkaid.codegen import RTLModel
from alkaid.trace import FVariable, FVArray, trace

from sabinn.hdl.yosys import run_yosys
from sabinn.network import Model
from sabinn.network.gather import PADDING
from sabinn.network.ops import LoweredOp
from sabinn.rtl import graph
from sabinn.rtl.ports import Ports
from sabinn.util.templates import render

_TEMPLATES = Path(__file__).parent / "templates"


@dataclass(frozen=True)
class PackedField:
    """The bits of one value in alkaid's packed input or output. Shifting them left by `shift` gives the integer."""

    index: int
    lsb: int
    width: int
    signed: bool
    shift: int


def _packed_fields(formats: np.ndarray) -> list[PackedField]:
    """Lay out values whose fixed-point `formats` are three rows: the sign, integer and fraction bits of each."""
    fields = []
    lsb = 0
    for index, (sign_bits, integer_bits, fraction_bits) in enumerate(formats.T.tolist()):
        width = sign_bits + integer_bits + fraction_bits
        fields.append(PackedField(index, lsb, width, bool(sign_bits), -fraction_bits))
        lsb += width
    return fields


def _array(values: list[FVariable]) -> FVArray:
    return FVArray(np.array(values, dtype=object))


def _scaled(op: LoweredOp, channel: int, accumulator: FVariable) -> FVariable:
    """Apply the op's multiplier and offset. A second pair, if there is one, applies to a negative accumulator."""
    if not op.scales:
        return accumulator
    branches = []
    for scale in op.scales:
        # As a matrix, the multiplier goes through alkaid's common subexpression elimination.
        product = _array([accumulator]) @ np.array([[float(scale.multiplier[channel])]])
        branches.append(product[0] + scale.offset[channel])
    if len(branches) == 1:
        return branches[0]
    positive, negative = branches
    return accumulator.is_negative().msb_mux(negative, positive)


def _requantised(op: LoweredOp, channel: int, accumulator: FVariable) -> FVariable:
    """Scale, shift and clip an accumulator, and apply the op's lookup table if it has one."""
    low, high = op.clip
    value = _scaled(op, channel, accumulator) * 2.0**-op.shift
    sign_bits, integer_bits, _ = value.kif
    value = value.quantize(sign_bits, max(integer_bits, 1 - sign_bits), 0).max_of(low).min_of(high)
    if not op.layer.table:
        return value
    if value.low == value.high:
        return FVariable.from_const(op.layer.table[int(value.low) - low], value.hwconf)
    return value.lookup(np.array(op.layer.table, dtype=float), (low, high, 1))


def _accumulators(op: LoweredOp, values: list[FVariable]) -> list[FVariable]:
    """Return the weighted sum, or for max pooling the maximum, of each of the op's outputs."""
    padded = [*values, FVariable.from_const(op.layer.fill, values[0].hwconf)]
    accumulators = []
    for groups in op.indices.taps.tolist():
        if op.is_max_pool:
            for taps in groups:
                accumulators.append(np.amax(_array([values[tap] for tap in taps if tap != PADDING])))
            continue
        group_weights = np.split(op.weights.astype(float), len(groups), axis=-1)
        group_biases = np.split(op.bias.astype(float), len(groups), axis=-1)
        for taps, weights, bias in zip(groups, group_weights, group_biases, strict=True):
            accumulators += list(_array([padded[tap] for tap in taps]) @ weights + bias)
    return accumulators


def _answers(model: Model, inputs: list[FVariable]) -> list[FVariable]:
    tensors = [inputs]
    for op in model.ops:
        accumulators = _accumulators(op, [value for source in op.sources for value in tensors[source]])
        keeps_sign = op.clip[0] < 0 <= op.clip[1] and not op.scales and not op.layer.table
        if op is model.ops[-1] and model.output.kind == "sign" and keeps_sign:
            return [accumulators[0] >= 0]
        channels = op.shape[2]
        tensors.append([_requantised(op, index % channels, value) for index, value in enumerate(accumulators)])
    outputs = tensors[-1]
    if model.output.kind == "numbers":
        return outputs
    if model.output.kind == "sign":
        return [outputs[0] >= 0]
    return [np.argmax(_array(outputs))]


def flat_verilog(model: Model, folder: Path) -> str:
    """Return the Verilog of the module, working in `folder`. alkaid is given each input's exact range."""
    low, high = (bound.astype(float) for bound in model.input_bounds)
    inputs = list(FVArray.from_lhs(low, high, np.ones_like(low)))
    logic = trace(inputs, _answers(model, inputs), keep_dead_inputs=True)
    # alkaid's three-input adders are meant for FPGAs.
    RTLModel(logic, path=folder, prj_name="alkaid", ternary_fuse=False).write()
    adaptor = render(
        _TEMPLATES / "alkaid.v.j2",
        operands=graph.clamped_inputs(model),
        ports=Ports.of(model, "parallel"),
        input_fields=_packed_fields(np.array(logic.inp_kifs, dtype=int)),
        output_fields=_packed_fields(np.array(logic.out_kifs, dtype=int)),
    )
    (folder / "src" / "adaptor.v").write_text(adaptor)
    sources = sorted(path.relative_to(folder) for path in folder.glob("src/**/*.v") if "wrapper" not in path.name)
    run_yosys("Flattening", render(_TEMPLATES / "flatten.ys.j2", sources=sources), folder)
    return (folder / "flat.v").read_text()
