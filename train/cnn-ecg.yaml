# This trains the paper's separable network on ECG, of 7,872 parameters, with QAT and channel pruning.
format: 1
paper: cnn
description: The separable CNN of Paul et al. on 12 s of ECG, with 3-bit weights, pruned in training
targets: cnn-ecg
branches:
  - signal: ecg
    # One code is 1/16 mV, and the range is ±2 mV.
    offset: -0.03125
    step: 0.0625
    min: -32
    max: 31
    network:
      separable: true
      convolutions:
        - {kernels: 3, size: 100, stride: 2, pool: 2}
        - {kernels: 50, size: 10, pool: 2, keep: 12}
        - {kernels: 30, size: 30, pool: 2, keep: 10}
      dropout: 0.25
      weight_bits: 3
      value_bits: 4
      linear_bits: 6
    # This is enough for an excerpt. A whole data set needs thousands of steps.
    schedule: {steps: 120, batch: 32, learning_rate: 0.04}
