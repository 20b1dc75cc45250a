# These figures are from the paper's Table 5. Its energy is an estimate for Loihi.
source: "Paul, Tajin, Das, Mongan and Dandekar, Energy-Efficient Respiratory Anomaly Detection in Premature Newborn Infants"
figures:
  - {name: accuracy, label: "Accuracy, random split", unit: "%", figure: accuracy/random_split/accuracy, at_least: 0.9333}
  - {name: energy_per_prediction_pj, label: Energy that a prediction adds, unit: pJ, figure: metrics/energy_per_prediction_pj, at_most: 7282}
  - name: estimated_energy_pj
    label: Energy by the paper's estimate from spikes
    unit: pJ
    figure: accuracy/random_split/estimated_energy_pj
    at_most: 7282
