"""Any integer model through alkaid, as one flat module with the ports of sabinn's own network."""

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

TEMPLATES = Path(__file__).parent / "templates"


@dataclass(frozen=True)
class Field:
    """One number on alkaid's packed input or output."""

    number: int
    first: int
    width: int
    signed: bool
    shift: int


def _fields(formats: np.ndarray) -> list[Field]:
    """`formats` has rows of sign, integer and fraction bits."""
    widths = formats.sum(axis=0)
    rows = zip((widths.cumsum() - widths).tolist(), widths.tolist(), *formats[::2].tolist(), strict=True)
    return [Field(n, first, width, bool(sign), -fraction) for n, (first, width, sign, fraction) in enumerate(rows)]


def _array(values: list[FVariable]) -> FVArray:
    return FVArray(np.array(values, dtype=object))


def _output(step: LoweredOp, channel: int, total: FVariable) -> FVariable:
    # As a matrix, a multiplier goes through alkaid's search for shared sums.
    above, *below = [
        (_array([total]) @ np.array([[float(scale.multiplier[channel])]]))[0] + scale.offset[channel]
        for scale in step.scales
    ] or [total]
    value = (total.is_negative().msb_mux(below[0], above) if below else above) * 2.0**-step.shift
    sign, whole_bits, _ = value.kif
    value = value.quantize(sign, max(whole_bits, 1 - sign), 0).max_of(step.clip[0]).min_of(step.clip[1])
    if not step.layer.table:
        return value
    if value.low == value.high:
        return FVariable.from_const(step.layer.table[int(value.low) - step.clip[0]], value.hwconf)
    return value.lookup(np.array(step.layer.table, dtype=float), (*step.clip, 1))


def _sums(step: LoweredOp, values: list[FVariable]) -> list[FVariable]:
    padded, found = [*values, FVariable.from_const(step.layer.fill, values[0].hwconf)], []
    for groups in step.indices.taps.tolist():
        if step.is_max_pool:
            found += [np.amax(_array([values[tap] for tap in taps if tap != PADDING])) for taps in groups]
            continue
        parts = (np.split(numbers.astype(float), len(groups), axis=-1) for numbers in (step.weights, step.bias))
        for taps, weights, bias in zip(groups, *parts, strict=True):
            found += list(_array([padded[tap] for tap in taps]) @ weights + bias)
    return found


def _answers(model: Model, inputs: list[FVariable]) -> list[FVariable]:
    tensors = [inputs]
    for step in model.ops:
        sums = _sums(step, [value for source in step.sources for value in tensors[source]])
        keeps_sign = step.clip[0] < 0 <= step.clip[1] and not step.scales and not step.layer.table
        if step is model.ops[-1] and model.output.kind == "sign" and keeps_sign:
            return [sums[0] >= 0]
        tensors.append([_output(step, n % step.shape[2], total) for n, total in enumerate(sums)])
    if model.output.kind == "numbers":
        return tensors[-1]
    return [tensors[-1][0] >= 0 if model.output.kind == "sign" else np.argmax(_array(tensors[-1]))]


def flat_verilog(model: Model, folder: Path) -> str:
    """alkaid is told each input's exact range. Its three-input adders are for FPGAs, so it is asked for none."""
    low, high = (ends.astype(float) for ends in model.input_bounds)
    inputs = list(FVArray.from_lhs(low, high, np.ones_like(low)))
    logic = trace(inputs, _answers(model, inputs), keep_dead_inputs=True)
    RTLModel(logic, path=folder, prj_name="alkaid", ternary_fuse=False).write()
    adaptor = render(
        TEMPLATES / "alkaid.v.j2",
        operands=graph.clamped_inputs(model),
        ports=Ports.of(model, "parallel"),
        taken=_fields(np.array(logic.inp_kifs, dtype=int)),
        given=_fields(np.array(logic.out_kifs, dtype=int)),
    )
    (folder / "src" / "adaptor.v").write_text(adaptor)
    sources = sorted(path.relative_to(folder) for path in folder.glob("src/**/*.v") if "wrapper" not in path.name)
    run_yosys("Flattening", render(TEMPLATES / "flatten.ys.j2", sources=sources), folder)
    return (folder / "flat.v").read_text()
