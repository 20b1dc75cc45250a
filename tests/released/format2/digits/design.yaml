format: 1
model: model.json
description: Handwritten digits from 8 × 8 pixels of 0 to 16, by one layer of 4-bit weights
classes:
- '0'
- '1'
- '2'
- '3'
- '4'
- '5'
- '6'
- '7'
- '8'
- '9'
targets:
  source: the project's own aim
  figures:
  - name: accuracy
    figure: accuracy/random_split/accuracy
    label: Accuracy, held-out rows
    unit: '%'
    at_least: 0.94
style: serial
