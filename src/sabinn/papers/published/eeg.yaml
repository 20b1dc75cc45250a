# The paper's chip is an Artix-7, so only its power compares with a layout, and that loosely: it is dynamic power at
# 220 MHz, far above what 128 samples a second need.
source: "Alam et al., Energy-Efficient FPGA Based Sleep Apnea Detection Using EEG Signals, IEEE Access"
figures:
  - {name: average_power_uw, label: "Power, against the FPGA's at 220 MHz", unit: µW, figure: metrics/average_power_uw, at_most: 19000}
  - {name: accuracy_within_subjects, label: Accuracy within five subjects, unit: "%", figure: accuracy/paper/within_subjects/accuracy, at_least: 0.9481}
  - {name: accuracy_new_subjects, label: Accuracy on five others, unit: "%", figure: accuracy/paper/new_subjects/accuracy, at_least: 0.9113}
fpga: {luts: 887, registers: 942, dsps: 9}
