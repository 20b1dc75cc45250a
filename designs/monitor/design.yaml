format: 1
description: An apnea monitor on SpO2 alone, with a 16-bit 2-(8-12-6-4)-1 network of ±1 weights on features computed on the chip
model: model.json
front_end: true
classes: [normal, apnea]
targets: sabinn-monitor
