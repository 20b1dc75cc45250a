format: 1
description: The paper's 8-bit 2-(8-6-4)-1 apnea classifier for an FPGA, with ±1 weights
seed: 0

bits: 8
hidden: [8, 6, 4]
# Eight bits cannot hold every accumulator. Selection scores the integer model, saturation included.
saturate: true

inputs:
  - {feature: rr_mean, offset: 500, step: 64, max: 15, jitter: 1}
  - {feature: spo2_mean, offset: 84, step: 1, max: 15}

search: {restarts: 64, steps: 300, learning_rate: 0.05}
tolerance: 0.01
