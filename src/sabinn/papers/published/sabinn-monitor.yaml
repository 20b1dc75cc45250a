# These targets are for a design with the sensor front end, though the paper's figures are for its classifier alone.
# "Table VII" means the most similar chip in that table of the paper: a 180 nm SVM on R-R intervals.
source: "Hassan et al., IEEE Trans. Instrum. Meas. 72, 2023, doi:10.1109/TIM.2023.3279880"
figures:
  - {name: die_area_mm2, label: Die area, unit: mm², figure: metrics/die_area_mm2, at_most: 0.16}
  - {name: die_area_table_vii, label: "Die area, Table VII", unit: mm², figure: metrics/die_area_mm2, at_most: 0.429}
  - {name: logic_cells, label: Logic cells, figure: metrics/logic_cells, at_most: 11000}
  - {name: total_cells, label: Cells with taps and fill, figure: metrics/total_cells, at_most: 113119}
  - {name: fmax_mhz, label: Highest clock, unit: MHz, figure: metrics/fmax_mhz, at_least: 9}
  - {name: average_power_uw, label: "Average power, Table VII", unit: µW, figure: metrics/average_power_uw, at_most: 0.46}
  - name: accuracy_by_subject
    label: Accuracy on Apnea-ECG, by subject
    unit: "%"
    figure: accuracy/by_subject/cohorts/Apnea-ECG 1.0.0/accuracy
    at_least: 0.88
  - name: sensitivity_by_subject
    label: Sensitivity on Apnea-ECG, by subject
    unit: "%"
    figure: accuracy/by_subject/cohorts/Apnea-ECG 1.0.0/sensitivity
    at_least: 0.94
  - name: f1_by_subject
    label: F1 on Apnea-ECG, by subject
    unit: "%"
    figure: accuracy/by_subject/cohorts/Apnea-ECG 1.0.0/f1
    at_least: 0.91
  - {name: accuracy_pooled, label: "Accuracy on all cohorts, by subject", unit: "%", figure: accuracy/by_subject/accuracy, at_least: 0.77}
