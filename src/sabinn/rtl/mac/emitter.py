"""Write a MAC engine as Verilog: its top module from the templates, its ROMs and its activation functions."""

from dataclasses import replace
from pathlib import Path

from sabinn.network import signed_range
from sabinn.rtl import graph, verilog
from sabinn.rtl.core import clamp_module, header
from sabinn.rtl.graph import Net
from sabinn.rtl.mac import folding
from sabinn.rtl.mac.engine import MacEngine, net_spanning, unsigned_net
from sabinn.rtl.ports import TOP
from sabinn.util.templates import render

_TEMPLATES = Path(__file__).parent / "templates"
_FOLDING_FUNCTIONS = {
    "TRUE": folding.TRUE,
    "FALSE": folding.FALSE,
    "add": folding.add,
    "all_of": folding.all_of,
    "any_of": folding.any_of,
    "bitwise_or": folding.bitwise_or,
    "choose": folding.choose,
    "constant": folding.constant,
    "is_nonzero": folding.is_nonzero,
    "multiply": folding.multiply,
    "negated": folding.negated,
}


def verilog_files(engine: MacEngine, settle_cycles: int, summary: str, *, latches: bool) -> dict[str, str]:
    """Return the Verilog by file name.

    The engine moves once in `settle_cycles` clock cycles. `summary` goes into the header. With `latches`, the
    memories are marked so that synthesis may build them as latch arrays.
    """
    files = {
        f"{TOP}.v": _top_module(engine, settle_cycles, summary, latches),
        "sabinn_activation.v": _activation_module(engine),
    }
    files |= {f"sabinn_{name}.v": rom.module for name, rom in engine.roms.items() if rom.fields}
    if not engine.ports.streams:
        files["sabinn_clamp.v"] = clamp_module(engine.model)
    return files


def _top_module(engine: MacEngine, settle_cycles: int, summary: str, latches: bool) -> str:
    model = engine.model
    inputs = [] if engine.ports.streams else graph.clamped_inputs(model)
    nets = _nets(engine, inputs)
    body = render(
        _TEMPLATES / "engine.v.j2",
        verilog.TEMPLATES,
        header=header(model, f"Core, style serial. {summary}"),
        model=model,
        ports=engine.ports,
        operands=inputs,
        units=range(engine.units),
        roms=engine.roms,
        banks=engine.memory.banks,
        functions=engine.functions,
        tensor_names=["the input", *(f"layer {op.number}" for op in model.ops)],
        input_offset=engine.schedule.encodings[0].offset,
        output_bank=engine.memory.bank_of(len(model.ops)),
        partial_sum_words=engine.program.partial_sum_words,
        has_direct_weights=engine.program.direct_weight_rom is not None,
        digit_serial=engine.requantiser.is_digit_serial,
        digit_bits=engine.requantiser.digit_bits,
        divider=settle_cycles,
        memory="(* latches *) reg" if latches else "reg",
        nets=nets,
        bits=nets.bits,
        declare=nets.declare,
        **_FOLDING_FUNCTIONS,
    )
    return render(_TEMPLATES / "module_end.v.j2", body=body, unread=folding.unread_bits(body))


def _activation_module(engine: MacEngine) -> str:
    purpose = "The activation functions. Each shifts, clips and looks up the requantiser's output."
    inputs = [function.scaled for function in engine.functions]
    outputs = {
        f"result{number}_o": (function.result, function.result.width)
        for number, function in enumerate(engine.functions)
    }
    return verilog.module("sabinn_activation", header(engine.model, purpose), inputs, outputs)


def _nets(engine: MacEngine, inputs: list[Net]) -> folding.Nets:
    """Return the nets whose widths or constant values the templates need. `inputs` are those of parallel ports."""
    nets = folding.Nets()
    for rom in engine.roms.values():
        nets.add(*rom.nets.values())
    for name, highest in _counter_limits(engine).items():
        # A stride may carry a counter past its last use, so it can take any value of its width.
        nets.add(unsigned_net(name, highest.bit_length()))
    nets.add(
        engine.activation,
        replace(engine.activation, name="activation_q"),
        engine.biased_sum,
        engine.scaled,
        engine.result,
    )
    for name, net in engine.roms["weight_rom"].nets.items():
        if name.startswith(("magnitude", "sign")):
            nets.add(replace(net, name=f"{name}_q"))
    for number, function in enumerate(engine.functions):
        nets.add(net_spanning(f"result{number}", function.result.low, function.result.high))
    for number, bank in enumerate(engine.memory.banks):
        nets.add(unsigned_net(f"bank{number}_data", bank.width))
    if inputs:
        nets.add(*(net_spanning(f"x{number}_q", net.low, net.high) for number, net in enumerate(inputs, 1)))
        nets.add(unsigned_net("bank0_data", engine.activation.width))
    else:
        nets.add(net_spanning("clamped", *signed_range(engine.model.input_bits)))
    return nets


def _counter_limits(engine: MacEngine) -> dict[str, int]:
    """Return the highest value that each counter and address must hold. With 0, it is not needed."""
    program = engine.program
    roms = engine.roms
    return {
        "task_q": roms["task_rom"].rows - 1,
        "burst_q": (1 << program.burst_bits) - 1,
        "weight_address_q": 0 if program.direct_weight_rom else roms["weight_rom"].rows - 1,
        "channel_q": roms["channel_rom"].rows - 1,
        "digit_q": (1 << engine.requantiser.counter_bits) - 1,
        "unit_q": engine.units - 1,
        "input_index_q": roms["clamp_rom"].rows - 1 if roms["clamp_rom"].fields else 0,
        "read_address_q": (1 << program.address_bits) - 1,
        "write_address_q": max(1, *(descriptor.write_last for descriptor in program.descriptors)),
        "partial_address": max(1, program.partial_sum_words - 1) if program.partial_sum_words else 0,
    }
