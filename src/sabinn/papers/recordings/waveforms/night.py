"""Build a night from a waveform file that has an SpO2 channel."""

from sabinn.papers.recordings.options import ReadOptions
from sabinn.papers.recordings.recording import DataSet, Labels, Recording
from sabinn.papers.recordings.waveforms.channels import WaveformFile
from sabinn.papers.recordings.waveforms.formats import subject_of
from sabinn.papers.recordings.waveforms.heart_channel import read_beats
from sabinn.papers.recordings.waveforms.spo2_channel import read_spo2
from sabinn.util import progress


def read_waveform_night(
    file: WaveformFile, data_set: DataSet, labels: Labels, options: ReadOptions, *, quiet: bool
) -> Recording:
    """Load the SpO2 and the beats of an opened file, and print what was read. If `quiet`, print only warnings."""
    notes = list(file.notes)
    warnings = list(file.warnings)
    spo2_channel, spo2 = read_spo2(file, options.spo2_channel, notes, warnings)
    beats_s = read_beats(file, options.beats_channel, spo2_channel, notes, warnings)
    if not quiet:
        progress.note("\n  ".join([f"{file.path}: {file}", *notes]))
    for warning in warnings:
        progress.warn(f"{file.path}: {warning}")
    return Recording(data_set, subject_of(file.path), beats_s, spo2, labels, file.start)
