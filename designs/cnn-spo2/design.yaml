format: 1
model: model.json
description: The separable CNN of Paul et al. on 12 s of SpO2, with 3-bit weights, pruned in training
style: serial
classes:
- normal
- apnea
targets: cnn-spo2
