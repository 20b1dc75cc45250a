# These figures are from "An Optimized Hardware Inference of SABiNN". docs/reports.md says how each figure is read.
source: "Hassan et al., IEEE Trans. Instrum. Meas. 72, 2023, doi:10.1109/TIM.2023.3279880"
figures:
  - {name: die_area_mm2, label: Die area, unit: mm², figure: metrics/die_area_mm2, at_most: 0.16}
  - {name: logic_cells, label: Logic cells, figure: metrics/logic_cells, at_most: 11000}
  - {name: total_cells, label: Cells with taps and fill, figure: metrics/total_cells, at_most: 113119}
  - {name: fmax_mhz, label: Highest clock, unit: MHz, figure: metrics/fmax_mhz, at_least: 9}
  - {name: latency_us, label: Latency, unit: µs, figure: metrics/latency_us, at_most: 10}
  - {name: average_power_uw, label: Average power, unit: µW, figure: metrics/average_power_uw, at_most: 10, clock_mhz: 9}
  - name: energy_per_prediction_pj
    label: Energy that a prediction adds
    unit: pJ
    figure: metrics/energy_per_prediction_pj
    at_most: 1
  - name: energy_per_interval_pj
    label: Energy per prediction, idle time included
    unit: pJ
    figure: metrics/energy_per_interval_pj
    at_most: 100
    clock_mhz: 9
  - {name: accuracy, label: "Accuracy, random split", unit: "%", figure: accuracy/random_split/accuracy, at_least: 0.88}
  - {name: sensitivity, label: "Sensitivity, random split", unit: "%", figure: accuracy/random_split/sensitivity, at_least: 0.94}
  - {name: f1, label: "F1, random split", unit: "%", figure: accuracy/random_split/f1, at_least: 0.91}
  - {name: accuracy_by_subject, label: "Accuracy, by subject", unit: "%", figure: accuracy/by_subject/accuracy, at_least: 0.88}
# Table V gives these for the 8-bit 2-(8-6-4)-1 network on an Artix-7.
fpga: {luts: 108, registers: 7, accuracy: 0.815}
