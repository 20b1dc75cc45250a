"""The peripheral around a bare core: the processor writes the inputs and reads the answer."""

from pathlib import Path

import numpy as np

from sabinn.block.peripheral import Field, Peripheral, Pin, Register, identity_registers
from sabinn.network import Model, answers, fingerprint
from sabinn.rtl import Core
from sabinn.rtl.ports import Ports
from sabinn.verification import vectors

IDENTITY = 0x5AB1_0001
_TEMPLATES = Path(__file__).parent / "templates"
_FIRST_INPUT = 8
_REAL_WINDOWS, _OF_EACH_OTHER_KIND = 128, 24
# The self-test's vectors take 32 KB of flash at most, or else there are two.
_MOST_TEST_VALUES = 8192
_BINARY = 2


def _inputs(ports: Ports) -> list[Field]:
    model = ports.model
    meanings = [
        f"Input {n}, two's complement, clamped to {item.min}..{item.max}." for n, item in enumerate(model.inputs, 1)
    ]
    if ports.streams:
        meanings = [f"The next of the {len(model.inputs)} inputs, two's complement."]
    return [Field(f"input{n}", 0, model.input_bits, "write", meaning) for n, meaning in enumerate(meanings, 1)]


def _answers(ports: Ports) -> list[Field]:
    if not ports.gives_numbers:
        return [Field("result", 0, ports.answer_bits, "read", "The class of the last prediction.")]
    meaning = "Output {}, two's complement; 0 from the next start until its answer."
    return [
        Field(f"output{n}", 0, ports.answer_bits, "read", meaning.format(n)) for n, _ in enumerate(ports.answers, 1)
    ]


def _pins(*, alarms: bool) -> tuple[Pin, ...]:
    """Two at most: the wire to a third pad would be too long for its slew limit."""
    if alarms:
        return Pin("result", "output", "The class of the last prediction."), Pin("alarm", "output", "The alarm.")
    return (Pin("done", "output", "A result is ready."),)


def _test_vectors(model: Model) -> list[list[int]]:
    """The inputs, then the integer model's answer."""
    kinds = vectors.mixture(model, _OF_EACH_OTHER_KIND) | {"real": vectors.real(model)[:_REAL_WINDOWS]}
    rows = np.concatenate(list(kinds.values()))
    if len(rows) > (most := max(2, _MOST_TEST_VALUES // (len(model.inputs) + model.output_count))):
        rows = np.concatenate(list(vectors.selection(model, _OF_EACH_OTHER_KIND, most).values()))
    known: list[list[int]] = np.hstack([rows, answers(model, rows)]).tolist()
    return known


def peripheral(core: Core) -> Peripheral:
    ports, alarms = core.ports, core.model.class_count == _BINARY
    inputs, results, pins = _inputs(ports), _answers(ports), _pins(alarms=alarms)
    starting, working = ("Predict from the inputs.", "A prediction is under way.")
    if ports.streams:
        starting, working = ("Offer `input1` to the core.", "The core has not yet taken `input1`.")
    settings = [Field("irq_enable", 0, 1, "write", "Raise user_irq[0] while `done` is set.")]
    status = [
        Field("busy", 0, 1, "read", working),
        Field("done", 1, 1, "flag", "A result is ready. A start also clears it."),
    ]
    if alarms:
        meaning = "Results of class 1 in a row that raise the alarm; 0 turns it off."
        settings.append(Field("alarm_after", 8, 4, "write", meaning, 2))
        status.append(Field("alarm", 2, 1, "read", "The last `alarm_after` results were all class 1."))
    classes, numbers = ([], results) if ports.gives_numbers else (results, [])
    registers = (
        *identity_registers(IDENTITY, fingerprint(core.model)),
        Register("control", 2, (Field("start", 0, 1, "pulse", f"{starting} Ignored while busy."),)),
        Register("settings", 3, tuple(settings)),
        Register("status", 4, tuple(status)),
        *(Register(item.name, 5, (item,)) for item in classes),
        *(Register(item.name, index, (item,)) for index, item in enumerate([*inputs, *numbers], _FIRST_INPUT)),
    )
    values = {
        "inputs": len(core.model.inputs),
        "input_bits": core.model.input_bits,
        "latency": core.latency_cycles,
        "streams": ports.streams,
        "answers": [item.name for item in results],
        "answer_bits": ports.answer_bits,
        "vectors": _test_vectors(core.model),
    }
    bits = [f"result[{n}]" for n in range(ports.answer_bits * len(classes))]
    probes = ("busy", "done", *(("result", "alarm") if alarms else bits))
    kind = "network" if ports.gives_numbers else "classifier"
    return Peripheral(kind, registers, pins, probes, core.files, _TEMPLATES, values)
