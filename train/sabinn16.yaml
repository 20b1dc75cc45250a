format: 1
description: The paper's 16-bit 2-(8-12-6-4)-1 apnea classifier, with ±1 weights
seed: 0

bits: 16
hidden: [8, 12, 6, 4]

# R-R spans 500 to 1524 ms and SpO2 84 to 100 %, at several resolutions; each fold keeps the coarsest that is good
# enough. The jitter keeps the network from telling people apart by their resting heart rate.
inputs:
  - {feature: rr_mean, offset: 500, step: 16, max: 63, jitter: 1}
  - {feature: spo2_mean, offset: 84, step: 0.25, max: 63}
other_inputs:
  - - {feature: rr_mean, offset: 500, step: 32, max: 31, jitter: 1}
    - {feature: spo2_mean, offset: 84, step: 0.5, max: 31}
  - - {feature: rr_mean, offset: 500, step: 64, max: 15, jitter: 1}
    - {feature: spo2_mean, offset: 84, step: 0.5, max: 31}
  - - {feature: rr_mean, offset: 500, step: 64, max: 15, jitter: 1}
    - {feature: spo2_mean, offset: 84, step: 1, max: 15}

search: {restarts: 32, steps: 300, learning_rate: 0.05}
tolerance: 0.01
test_share: 0.2
validation_share: 0.2
