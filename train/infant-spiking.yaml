paper: infant
description: The smallest spiking network with the infant paper's layers that keeps its 93.33 %
widths: [[1, 1, 1], [2, 2, 1], [2, 2, 2], [4, 4, 2], [8, 8, 4]]
weight_bits: [2, 3, 4]
input_bits: [2, 3, 4]
spiking:
  # With one time step, no membrane potential would carry over, and the neurons would be mere threshold gates.
  time_steps: [2, 4, 8, 16]
  thresholds: [0.5, 1, 2]
least_accuracy: 0.9333
# A layer of one ReLU neuron is often dead from the start, so these networks need many restarts.
restarts: 8
epochs: 6
learning_rate: 0.01
