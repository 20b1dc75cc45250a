"""The peripheral around the detector: the processor writes the weights and the samples, and reads the answers."""

from sabinn.block.peripheral import Field, Peripheral, Pin, Register, identity_registers
from sabinn.network import fingerprint
from sabinn.papers.eeg import bands, front_end, hardware, stimuli, svm
from sabinn.papers.eeg.machine import Q_BITS
from sabinn.papers.eeg.program import SAMPLE_BITS
from sabinn.rtl import Core

IDENTITY = 0x5AB1_0003
_FIRST_SAMPLES = 6
_APNEA, _VOID = "The last frame was apnea.", "There is no answer: a band was flat, or no weights are loaded."
_REGISTERS = (
    Register("control", 2, (Field("start", 0, 1, "pulse", "Offer the register `word`. Wait first until not `busy`."),)),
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
            Field("busy", 0, 1, "read", "The detector is not yet through with the last word."),
            Field("done", 1, 1, "flag", "A frame has ended."),
            Field("apnea", 2, 1, "read", _APNEA),
            Field("no_answer", 3, 1, "read", _VOID),
        ),
    ),
    Register(
        "word",
        5,
        (
            Field("value", 0, SAMPLE_BITS, "write", "Two's complement."),
            Field(
                "address", SAMPLE_BITS, hardware.ADDRESS_BITS, "write", "0: a sample; 1 to 4: a weight; 5: the bias."
            ),
        ),
    ),
    Register("beta", 6, (Field("beta", 0, Q_BITS, "read", "Beta's last square, or after a frame its energy."),)),
)


def peripheral(core: Core, filters: bool) -> Peripheral:
    frame, samples = stimuli.real_frames(core.model, filters)[0], stimuli.as_taken(stimuli.excerpt()[1], filters)
    first = [
        (samples[n].ravel().tolist(), front_end.left_in_q(samples[: n + 1], filters)) for n in range(_FIRST_SAMPLES)
    ]
    values = {
        "patience": hardware.longest_cycles(core, filters),
        "filters": filters,
        "frame_samples": bands.FRAME,
        "weights": svm.words_of(core.model) if svm.is_trained(core.model) else None,
        "first_samples": first,
        "frame": vars(frame),
    }
    registers = (*identity_registers(IDENTITY, fingerprint(core.model)), *_REGISTERS)
    pins = Pin("apnea", "output", _APNEA), Pin("no_answer", "output", _VOID)
    probes = ("busy", "done", "apnea", "no_answer")
    return Peripheral("EEG detector", registers, pins, probes, core.files, hardware.TEMPLATES / "peripheral", values)
