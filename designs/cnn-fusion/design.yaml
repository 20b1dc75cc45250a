format: 1
model: model.json
description: The fusion of the separable CNNs of Paul et al. on 12 s of ECG and SpO2, with 3-bit weights, pruned in training
style: serial
classes:
- normal
- apnea
targets: cnn-fusion
