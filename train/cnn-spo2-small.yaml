# This is the smallest variant in `sabinn reproduce --paper cnn` within a point of cnn-spo2's validation accuracy.
format: 1
paper: cnn
description: A CNN of 33 weights on 12 s of SpO2, within a point of cnn-spo2
targets: cnn-spo2
branches:
  - signal: spo2
    offset: 94.5
    step: 1
    min: -26
    max: 5
    network:
      convolutions:
        # This layer decimates to one sample a second.
        - {kernels: 1, size: 1, stride: 8, relu: false}
        - {kernels: 12, size: 6, pool: 7, keep: 4}
      weight_bits: 3
      value_bits: 4
      linear_bits: 6
    schedule: {steps: 700, batch: 96, learning_rate: 0.04}
