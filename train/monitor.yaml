format: 1
description: An apnea monitor on SpO2 alone, with a 16-bit 2-(8-12-6-4)-1 network of ±1 weights on features computed on the chip
seed: 0

bits: 16
hidden: [8, 12, 6, 4]

# Each fold selects one of these pairs. The sensor front end needs integer offsets, and steps that are powers of two.
inputs:
  - {feature: spo2_dips, offset: 16, step: 1, max: 31}
  - {feature: spo2_travel, offset: 12, step: 1, max: 31}
other_inputs:
  - - {feature: spo2_swing, offset: 16, step: 2, max: 31}
    - {feature: spo2_travel, offset: 0, step: 4, max: 15}

search: {restarts: 24, steps: 300, learning_rate: 0.05}
# Each fold also selects the most accurate threshold that reaches this sensitivity in every training cohort.
least_sensitivity: 0.74
tolerance: 0.001
