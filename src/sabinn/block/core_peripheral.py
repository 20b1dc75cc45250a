"""The peripheral around a bare core: the processor writes the inputs and reads the class."""

from pathlib import Path

import numpy as np

from sabinn.block.peripheral import Field, Peripheral, Pin, Register, identity_registers
from sabinn.compiler.rtl import Core
from sabinn.compiler.verify import vectors
from sabinn.network import classify, fingerprint

IDENTITY = 0x5AB1_0001
_TEMPLATES = Path(__file__).parent / "templates"
_FIRST_INPUT = 8
_REAL_WINDOWS, _OF_EACH_OTHER_KIND = 128, 24


def peripheral(core: Core) -> Peripheral:
    model = core.model
    inputs = [
        Field(
            f"input{n}",
            0,
            model.input_bits,
            "write",
            f"Input {n}, two's complement, clamped to {item.min}..{item.max}.",
        )
        for n, item in enumerate(model.inputs, 1)
    ]
    settings = (
        Field("irq_enable", 0, 1, "write", "Raise user_irq[0] while `done` is set."),
        Field("alarm_after", 8, 4, "write", "Results of class 1 in a row that raise the alarm; 0 turns it off.", 2),
    )
    status = (
        Field("busy", 0, 1, "read", "A prediction is under way."),
        Field("done", 1, 1, "flag", "A result is ready. A start also clears it."),
        Field("alarm", 2, 1, "read", "The last `alarm_after` results were all class 1."),
    )
    registers = (
        *identity_registers(IDENTITY, fingerprint(model)),
        Register("control", 2, (Field("start", 0, 1, "pulse", "Predict from the inputs. Ignored while busy."),)),
        Register("settings", 3, settings),
        Register("status", 4, status),
        Register("result", 5, (Field("result", 0, 1, "read", "The class of the last prediction."),)),
        *(Register(item.name, index, (item,)) for index, item in enumerate(inputs, _FIRST_INPUT)),
    )
    pins = (Pin("result", "output", "The class of the last prediction."), Pin("alarm", "output", "The alarm."))
    kinds = vectors.mixture(model, _OF_EACH_OTHER_KIND) | {"real": vectors.real(model)[:_REAL_WINDOWS]}
    rows = np.concatenate(list(kinds.values()))
    known = [[*row, answer] for row, answer in zip(rows.tolist(), classify(model, rows).tolist(), strict=True)]
    values = {"inputs": len(inputs), "input_bits": model.input_bits, "latency": core.latency_cycles, "vectors": known}
    return Peripheral(
        "classifier", registers, pins, ("busy", "done", "result", "alarm"), core.files, _TEMPLATES, values
    )
