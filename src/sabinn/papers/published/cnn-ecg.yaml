# These figures are from the paper's Table 2, for the separable network on ECG.
# Its energy is not measured, but estimated as 0.39 pJ per multiplication at 28 nm.
source: "Paul et al., Diagnostics 14(22):2505, 2024"
figures:
  - {name: multiplications, label: Multiplications, figure: metrics/multiplications, at_most: 579439}
  - name: energy_per_prediction_pj
    label: Energy that a prediction adds, against an estimate for 28 nm
    unit: pJ
    figure: metrics/energy_per_prediction_pj
    at_most: 230000
  - {name: accuracy, label: "Accuracy, random split", unit: "%", figure: accuracy/random_split/accuracy, at_least: 0.90}
