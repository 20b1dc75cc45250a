# The training results of Hassan et al. 2023 (doi:10.1109/TIM.2023.3279880), and the recipe that reproduces each.
# The paper's combined set is Apnea-ECG with UCDDB. It does not say on which data it drew its ROC curves.
- title: "Table I: the float network"
  data: apnea-ecg
  scores: [accuracy, precision, sensitivity, f1]
  rows:
    - {recipe: paper-smote-enn, label: FNN, published: {accuracy: 0.87, precision: 0.88, sensitivity: 0.85, f1: 0.86}}
- title: "Table II: before and after binarisation"
  data: combined
  scores: [accuracy, precision, sensitivity, f1]
  rows:
    - {recipe: paper-smote-enn, label: FNN, published: {accuracy: 0.80, precision: 0.78, sensitivity: 0.78, f1: 0.84}}
    - recipe: paper-sign
      label: SABiNN, binarised after training
      published: {accuracy: 0.77, precision: 0.71, sensitivity: 0.73, f1: 0.81}
    - {recipe: sabinn16, label: "SABiNN, trained through the binarisation", published: {}}
- title: "Table III: the binarised network"
  data: apnea-ecg
  scores: [accuracy, sensitivity, f1]
  rows:
    - {recipe: paper-sign, label: "SABiNN, binarised after training", published: {accuracy: 0.88, sensitivity: 0.94, f1: 0.91}}
    - {recipe: sabinn16, label: "SABiNN, trained through the binarisation", published: {}}
- title: "Figure 4: area under the ROC curve"
  data: apnea-ecg
  scores: [auc]
  rows:
    - {recipe: paper-float, label: FNN, published: {auc: 0.65}}
    - {recipe: paper-smote, label: SMOTE, published: {}}
    - {recipe: paper-smote-tomek, label: SMOTE + Tomek, published: {auc: 0.73}}
    - {recipe: paper-smote-enn, label: SMOTE + ENN, published: {auc: 0.83}}
    - {recipe: paper-sign, label: Binarised after training, published: {}}
    - {recipe: sabinn16, label: Trained through the binarisation, published: {}}
