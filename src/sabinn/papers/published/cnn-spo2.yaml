# These figures are from the paper's Table 2, for the separable network on SpO2.
# Its energy is not measured, but estimated as 0.39 pJ per multiplication at 28 nm.
source: "Paul et al., Diagnostics 14(22):2505, 2024"
figures:
  - {name: multiplications, label: Multiplications, figure: metrics/multiplications, at_most: 103866}
  - name: energy_per_prediction_pj
    label: Energy that a prediction adds, against an estimate for 28 nm
    unit: pJ
    figure: metrics/energy_per_prediction_pj
    at_most: 40000
  # For SpO2 alone the paper shows accuracy only in a chart, so this target is the project's own.
  - name: accuracy_by_subject
    label: Accuracy, by subject on Apnea-ECG (our own aim)
    unit: "%"
    figure: accuracy/by_subject/cohorts/Apnea-ECG 1.0.0/accuracy
    at_least: 0.88
