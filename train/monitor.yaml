format: 1
description: An apnea monitor on SpO2 alone, with a 16-bit 2-(8-12-6-4)-1 network of ±1 weights on features computed on the chip
seed: 0

bits: 16
hidden: [8, 12, 6, 4]

# Each fold chooses among these pairs. On the chip, an offset must be whole and a step a power of two.
inputs:
  - {feature: spo2_dips, offset: 16, step: 1, max: 31}
  - {feature: spo2_travel, offset: 12, step: 1, max: 31}
other_inputs:
  - - {feature: spo2_swing, offset: 16, step: 2, max: 31}
    - {feature: spo2_travel, offset: 0, step: 4, max: 15}

search: {restarts: 24, steps: 300, learning_rate: 0.05}
# Each fold also chooses the threshold: the most accurate that finds this much of the apnea in each cohort it trains on.
least_sensitivity: 0.74
tolerance: 0.001
