format: 1
description: The paper's SABiNN, a float network after SMOTE and ENN whose weights are then replaced by their signs
method: sign
balance: smote_enn

hidden: [8, 12, 6, 4]
saturate: true
inputs:
  - {feature: rr_mean, offset: 500, step: 16, max: 63}
  - {feature: spo2_mean, offset: 84, step: 0.25, max: 63}
search: {restarts: 4, steps: 600, learning_rate: 0.02}
