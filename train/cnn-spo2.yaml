# This trains the paper's separable network on SpO2, of 3,693 parameters, with QAT and channel pruning.
format: 1
paper: cnn
description: The separable CNN of Paul et al. on 12 s of SpO2, with 3-bit weights, pruned in training
targets: cnn-spo2
branches:
  - signal: spo2
    # One code is 1 % of SpO2, and the range is 69 to 100 %.
    offset: 94.5
    step: 1
    min: -26
    max: 5
    network:
      separable: true
      convolutions:
        - {kernels: 6, size: 25, padding: same, relu: false}
        - {kernels: 50, size: 10, pool: 2, keep: 12}
        - {kernels: 30, size: 15, pool: 2, keep: 10}
      dropout: 0.25
      weight_bits: 3
      value_bits: 4
      linear_bits: 6
    schedule: {steps: 700, batch: 96, learning_rate: 0.04}
