paper: infant
description: The infant paper's whole network, as integrate-and-fire neurons
widths: [[64, 200, 100]]
weight_bits: [4]
input_bits: [6]
epochs: 20
spiking:
  time_steps: [2, 4, 8, 16, 32]
  thresholds: [0.5, 0.75, 1, 1.5, 2]
  goal: energy
least_accuracy: 0.9333
