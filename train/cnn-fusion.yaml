# This trains the networks of cnn-ecg and cnn-spo2, freezes them, and joins them by a new last layer: 11,563 parameters.
format: 1
paper: cnn
description: The fusion of the separable CNNs of Paul et al. on 12 s of ECG and SpO2, with 3-bit weights, pruned in training
targets: cnn-fusion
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
fusion: {steps: 300, batch: 64}
