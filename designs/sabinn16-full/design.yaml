format: 1
description: The paper's 16-bit 2-(8-12-6-4)-1 apnea classifier, with ±1 weights, on inputs of 10 bits
model: model.json
# The paper's own structure: every neuron is built.
style: parallel
classes: [normal, apnea]
targets: sabinn-classifier
