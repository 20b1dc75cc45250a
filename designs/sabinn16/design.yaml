format: 1
description: The paper's 16-bit 2-(8-12-6-4)-1 apnea classifier, with ±1 weights
model: model.json
classes: [normal, apnea]
targets: sabinn-classifier
