format: 1
description: The paper's 8-bit 2-(8-6-4)-1 apnea classifier for an FPGA, with ±1 weights
model: model.json
classes: [normal, apnea]
targets: sabinn-classifier
