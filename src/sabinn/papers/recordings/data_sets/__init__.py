"""Read folders of labelled nights.

`apnea_ecg`, `ucddb` and `hugcdn` read the public data sets as they are published, and `user_folders` reads folders of
tables or of waveform files. Each finds the subjects in a folder and returns a loader for every one, or nothing if the
folder is of another kind. `download` fetches the PhysioNet data sets, and `mat_file` reads MATLAB files safely.
"""
