format: 1
description: The paper's 16-bit 2-(8-12-6-4)-1 apnea classifier, with ±1 weights, on inputs of 10 bits
seed: 0

bits: 16
hidden: [8, 12, 6, 4]
# As on the paper's chip, a neuron may saturate at 16 bits. Selection scores the integer model, saturation included.
saturate: true

# These are the input ranges of sabinn16, at full resolution.
inputs:
  - {feature: rr_mean, offset: 500, step: 1, max: 1023, jitter: 1}
  - {feature: spo2_mean, offset: 84, step: 0.015625, max: 1023}

search: {restarts: 12, steps: 300, learning_rate: 0.05}
