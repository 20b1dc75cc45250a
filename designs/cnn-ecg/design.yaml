format: 1
model: model.json
description: The separable CNN of Paul et al. on 12 s of ECG, with 3-bit weights, pruned in training
style: serial
classes:
- normal
- apnea
targets: cnn-ecg
