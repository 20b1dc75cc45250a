format: 1
designs: [convolution, logistic]
goal: [area, energy]
serial_units: [1, 2]
