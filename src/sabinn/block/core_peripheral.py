"""Gives a bare core a register map, through which a processor writes the inputs and reads the answer."""

from pathlib import Path

import numpy as np

from sabinn.block.peripheral import Field, Peripheral, Pin, Register, identity_registers
from sabinn.network import Model, answers, fingerprint
from sabinn.rtl import Core
from sabinn.rtl.ports import Ports
from sabinn.verification import vectors

IDENTITY = 0x5AB1_0001
_TEMPLATES = Path(__file__).parent / "templates" / "peripheral"

# The registers' indices. The inputs start at _FIRST_INPUT, and numeric outputs follow them.
_CONTROL = 2
_SETTINGS = 3
_STATUS = 4
_RESULT = 5
_FIRST_INPUT = 8

_STORED_VECTORS = 128
_VECTORS_OF_EACH_OTHER_KIND = 24
# The self-test's vectors take at most 32 KB of flash, unless two vectors alone are larger.
_MAX_TEST_VALUES = 8192
# Only a binary classifier has an alarm.
_BINARY_CLASSES = 2


def _input_fields(ports: Ports) -> list[Field]:
    model = ports.model
    if ports.streams:
        meaning = f"The next of the {len(model.inputs)} inputs, two's complement."
        return [Field("input1", 0, model.input_bits, "write", meaning)]
    fields = []
    for number, item in enumerate(model.inputs, 1):
        meaning = f"Input {number}, two's complement, clamped to {item.min}..{item.max}."
        fields.append(Field(f"input{number}", 0, model.input_bits, "write", meaning))
    return fields


def _output_fields(ports: Ports) -> list[Field]:
    if not ports.gives_numbers:
        return [Field("result", 0, ports.answer_bits, "read", "The class of the last prediction.")]
    fields = []
    for number in range(1, len(ports.answers) + 1):
        meaning = f"Output {number}, two's complement; 0 from the next start until its answer."
        fields.append(Field(f"output{number}", 0, ports.answer_bits, "read", meaning))
    return fields


def _control_registers(*, streams: bool, has_alarm: bool) -> list[Register]:
    if streams:
        start_meaning = "Offer `input1` to the core."
        busy_meaning = "The core has not yet taken `input1`."
    else:
        start_meaning = "Start a prediction on the inputs."
        busy_meaning = "A prediction is in progress."
    start = Field("start", 0, 1, "pulse", f"{start_meaning} Ignored while busy.")
    settings = [Field("irq_enable", 0, 1, "write", "Raise user_irq[0] while `done` is set.")]
    status = [
        Field("busy", 0, 1, "read", busy_meaning),
        Field("done", 1, 1, "flag", "A result is ready. A start also clears it."),
    ]
    if has_alarm:
        meaning = "The number of consecutive class-1 results that raises the alarm; 0 turns it off."
        settings.append(Field("alarm_after", 8, 4, "write", meaning, value=2))
        status.append(Field("alarm", 2, 1, "read", "The last `alarm_after` results were all class 1."))
    return [
        Register("control", _CONTROL, (start,)),
        Register("settings", _SETTINGS, tuple(settings)),
        Register("status", _STATUS, tuple(status)),
    ]


def _data_registers(ports: Ports) -> list[Register]:
    fields = _input_fields(ports)
    registers = []
    if ports.gives_numbers:
        fields += _output_fields(ports)
    else:
        registers.append(Register("result", _RESULT, tuple(_output_fields(ports))))
    return registers + [Register(item.name, index, (item,)) for index, item in enumerate(fields, _FIRST_INPUT)]


def _pins(*, has_alarm: bool) -> tuple[Pin, ...]:
    """Return at most two pins: the wire to a third pad would be too long for the slew limit."""
    if has_alarm:
        return Pin("result", "output", "The class of the last prediction."), Pin("alarm", "output", "The alarm.")
    return (Pin("done", "output", "A result is ready."),)


def _probes(ports: Ports, *, has_alarm: bool) -> tuple[str, ...]:
    if has_alarm:
        return "busy", "done", "result", "alarm"
    if ports.gives_numbers:
        return "busy", "done"
    return "busy", "done", *(f"result[{bit}]" for bit in range(ports.answer_bits))


def _test_vectors(model: Model) -> list[list[int]]:
    """Return the self-test's rows, each of the input codes followed by the integer model's answer."""
    rows_by_kind = vectors.of_each_kind(model, _VECTORS_OF_EACH_OTHER_KIND)
    rows_by_kind["real"] = vectors.stored_samples(model)[:_STORED_VECTORS]
    rows = np.concatenate(list(rows_by_kind.values()))
    limit = max(2, _MAX_TEST_VALUES // (len(model.inputs) + model.output_count))
    if len(rows) > limit:
        rows_by_kind = vectors.within_budget(model, _VECTORS_OF_EACH_OTHER_KIND, limit)
        rows = np.concatenate(list(rows_by_kind.values()))
    table: list[list[int]] = np.hstack([rows, answers(model, rows)]).tolist()
    return table


def peripheral(core: Core) -> Peripheral:
    """Return the register map, the pins and the test vectors of a bare core."""
    model = core.model
    ports = core.ports
    has_alarm = model.class_count == _BINARY_CLASSES
    return Peripheral(
        kind="network" if ports.gives_numbers else "classifier",
        registers=(
            *identity_registers(IDENTITY, fingerprint(model)),
            *_control_registers(streams=ports.streams, has_alarm=has_alarm),
            *_data_registers(ports),
        ),
        pins=_pins(has_alarm=has_alarm),
        probes=_probes(ports, has_alarm=has_alarm),
        sources=core.files,
        templates=_TEMPLATES,
        values={
            "inputs": len(model.inputs),
            "input_bits": model.input_bits,
            "latency": core.latency_cycles,
            "streams": ports.streams,
            "answers": [item.name for item in _output_fields(ports)],
            "answer_bits": ports.answer_bits,
            "vectors": _test_vectors(model),
        },
    )
