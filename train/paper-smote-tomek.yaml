format: 1
description: The paper's float network, after SMOTE and Tomek links
method: float
balance: smote_tomek

hidden: [8, 12, 6, 4]
saturate: true
inputs:
  - {feature: rr_mean, offset: 500, step: 16, max: 63}
  - {feature: spo2_mean, offset: 84, step: 0.25, max: 63}
search: {restarts: 4, steps: 600, learning_rate: 0.02}
