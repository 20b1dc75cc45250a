paper: infant
description: The smallest spiking network with the infant paper's layers that keeps its 93.33 %
widths: [[1, 1, 1], [2, 2, 1], [2, 2, 2], [4, 4, 2], [8, 8, 4]]
weight_bits: [2, 3, 4]
input_bits: [2, 3, 4]
spiking:
  # With one time step, no potential is carried over, and the neurons are plain threshold gates.
  time_steps: [2, 4, 8, 16]
  thresholds: [0.5, 1, 2]
least_accuracy: 0.9333
# A lone ReLU neuron often starts dead.
restarts: 8
epochs: 6
learning_rate: 0.01
