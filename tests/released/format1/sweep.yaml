format: 1
description: Both bare classifiers in every style, on dies of three densities, at the paper's clock and a faster one
designs: [sabinn16, sabinn8]
style: [boundary, parallel, serial]
utilisation: [0.4, 0.6, 0.8]
clock_mhz: [9, 20]
