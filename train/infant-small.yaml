paper: infant
description: The neurons of infant-spiking as ReLU neurons, to show what spiking costs
widths: [[1, 1, 1], [2, 2, 1], [2, 2, 2], [4, 4, 2], [8, 8, 4]]
weight_bits: [2, 3, 4]
input_bits: [2, 3, 4]
least_accuracy: 0.9333
# A layer of one ReLU neuron is often dead from the start, so these networks need many restarts.
restarts: 8
epochs: 6
learning_rate: 0.01
