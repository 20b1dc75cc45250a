# These figures are from the paper's Tables 3 and 4. Its energies are estimates.
source: "Paul, Tajin, Das, Mongan and Dandekar, Energy-Efficient Respiratory Anomaly Detection in Premature Newborn Infants"
figures:
  - {name: accuracy, label: "Accuracy, random split", unit: "%", figure: accuracy/random_split/accuracy, at_least: 0.9715}
  - {name: sensitivity, label: "Sensitivity, random split", unit: "%", figure: accuracy/random_split/sensitivity, at_least: 0.96}
  - {name: specificity, label: "Specificity, random split", unit: "%", figure: accuracy/random_split/specificity, at_least: 0.99}
  - {name: f1, label: "F1, random split", unit: "%", figure: accuracy/random_split/f1, at_least: 0.98}
  - name: energy_per_prediction_pj
    label: Energy, against the estimate for 2 bits
    unit: pJ
    figure: metrics/energy_per_prediction_pj
    at_most: 7089
  - name: energy_per_interval_pj
    label: Energy with idle time, against the estimate for floats
    unit: pJ
    figure: metrics/energy_per_interval_pj
    at_most: 134613
