# Paul et al., "Energy-Efficient Respiratory Anomaly Detection in Premature Newborn Infants", Tables 3 to 5.
classifiers: {network: 0.9715, svm: 0.9234, logistic_regression: 0.9160, random_forest: 0.9340}
bits:
  "64": {accuracy: 0.9715, energy_pj: 134613}
  "32": {accuracy: 0.9703, energy_pj: 113386}
  "16": {accuracy: 0.9655, energy_pj: 57640}
  "8": {accuracy: 0.9300, energy_pj: 29871}
  "4": {accuracy: 0.8898, energy_pj: 15994}
  "2": {accuracy: 0.8893, energy_pj: 7089}
spiking: {accuracy: 0.9333, energy_pj: 7282}
