# These settings were chosen by five-fold cross-validation, without the test set.
# Hidden layers that are small enough for a Tiny Tapeout tile did no better.
format: 1
paper: samples
description: Handwritten digits from 8 × 8 pixels of 0 to 16, by one layer of 4-bit weights
data: digits
shape: [8, 8]
classes: ["0", "1", "2", "3", "4", "5", "6", "7", "8", "9"]
# Each pixel keeps two bits.
inputs: {step: 4, max: 3}
network: {weight_bits: 4, dropout: 0.05}
schedule: {steps: 1000, batch: 256}
validation_share: 0.1
targets:
  source: the project's own aim
  figures:
    - {name: accuracy, label: "Accuracy, held-out rows", unit: "%", figure: accuracy/random_split/accuracy, at_least: 0.94}
