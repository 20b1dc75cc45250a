"""This module defines the detector as a bus peripheral: firmware writes weights and samples, and reads the result."""

from sabinn.block.peripheral import Field, Peripheral, Pin, Register, identity_registers
from sabinn.network import fingerprint
from sabinn.papers.eeg import hardware, iss, stimuli, svm
from sabinn.papers.eeg.hardware import ADDRESS_BITS
from sabinn.papers.eeg.isa import Q_BITS
from sabinn.papers.eeg.microcode import SAMPLE_BITS
from sabinn.papers.eeg.reference import FRAME_SAMPLES
from sabinn.rtl import Core

IDENTITY = 0x5AB1_0003
# The number of samples that the cocotb tests write.
_TEST_SAMPLES = 6
_APNEA = "The last frame was apnea."
_NO_ANSWER = "`apnea` is invalid: a band was flat, or no weights are loaded."
_REGISTERS = (
    Register(
        "control",
        2,
        (Field("start", 0, 1, "pulse", "Send the register `word` to the detector. First wait until `busy` is 0."),),
    ),
    Register(
        "settings",
        3,
        (
            Field("irq_enable", 0, 1, "write", "Raise user_irq[0] while `done` is set."),
            Field("run", 1, 1, "write", "0 holds the detector in reset, which clears its weights and its frame.", 1),
        ),
    ),
    Register(
        "status",
        4,
        (
            Field("busy", 0, 1, "read", "The detector is still processing the last word."),
            Field("done", 1, 1, "flag", "A frame has ended."),
            Field("apnea", 2, 1, "read", _APNEA),
            Field("no_answer", 3, 1, "read", _NO_ANSWER),
        ),
    ),
    Register(
        "word",
        5,
        (
            Field("value", 0, SAMPLE_BITS, "write", "Two's complement."),
            Field("address", SAMPLE_BITS, ADDRESS_BITS, "write", "0: a sample; 1 to 4: a weight; 5: the bias."),
        ),
    ),
    Register("beta", 6, (Field("beta", 0, Q_BITS, "read", "Beta's last square, or after a frame its energy."),)),
)


def build_peripheral(core: Core, filters: bool) -> Peripheral:
    frame = stimuli.excerpt_frames(core.model, filters)[0]
    inputs = stimuli.detector_inputs(stimuli.excerpt().samples, filters)
    # For each sample: the values to write, and what the register `beta` must then hold.
    first_samples = [(inputs[n].ravel().tolist(), iss.final_q(inputs[: n + 1], filters)) for n in range(_TEST_SAMPLES)]
    # These are the templates' variables, and are also written to the submission as JSON for its tests.
    values = {
        "patience": hardware.max_sample_cycles(core, filters),
        "filters": filters,
        "frame_samples": FRAME_SAMPLES,
        "weights": svm.words_from_model(core.model) if svm.is_trained(core.model) else None,
        "first_samples": first_samples,
        "frame": {
            "loaded": frame.svm_words,
            "values": frame.values,
            "features": frame.features,
            "answer": frame.expected_class,
        },
    }
    return Peripheral(
        kind="EEG detector",
        registers=(*identity_registers(IDENTITY, fingerprint(core.model)), *_REGISTERS),
        pins=(Pin("apnea", "output", _APNEA), Pin("no_answer", "output", _NO_ANSWER)),
        probes=("busy", "done", "apnea", "no_answer"),
        sources=core.files,
        templates=hardware.TEMPLATES / "peripheral",
        values=values,
    )
