format: 1
description: The paper's 16-bit 2-(8-12-6-4)-1 apnea classifier, with ±1 weights, on inputs of 10 bits
model: model.json
# An unrolled core builds every neuron, as the paper's chip does.
style: parallel
classes: [normal, apnea]
targets: sabinn-classifier
