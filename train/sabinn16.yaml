format: 1
description: The paper's 16-bit 2-(8-12-6-4)-1 apnea classifier, with ±1 weights
seed: 0

bits: 16
hidden: [8, 12, 6, 4]

# Six bits each. Finer steps or wider ranges cost hardware and gain nothing on validation data.
# The jitter keeps the network from telling people apart by their resting heart rate.
inputs:
  - {feature: rr_mean, offset: 500, step: 16, max: 63, jitter: 120}  # 500 to 1524 ms
  - {feature: spo2_mean, offset: 84, step: 0.25, max: 63}  # 84 to 100 %

search: {restarts: 32, steps: 300, learning_rate: 0.05}
test_share: 0.2
validation_share: 0.2
