format: 1
model: model.json
description: A CNN of 33 weights on 12 s of SpO2, within a point of cnn-spo2
style: serial
classes:
- normal
- apnea
targets: cnn-spo2
