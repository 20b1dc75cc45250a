"""Read waveform files: EDF, BDF and WFDB.

`formats` opens a file as a list of `channels`, with `edf` and `edf_header` or with `wfdb_record`. `roles` guesses what
each channel holds. `spo2_channel` and `heart_channel` choose and load the two signals, `beats` detects the R peaks of
an ECG, and `night` combines them into a `Recording`.
"""
