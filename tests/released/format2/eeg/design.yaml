format: 1
model: model.json
description: An EEG front end and a linear SVM whose weights are loaded. It comes with none; sabinn train eeg gives them
front_end: eeg
classes:
- normal
- apnea
targets: eeg
