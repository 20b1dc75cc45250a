# The sweep of four builds that workers.py times.
designs: [sabinn16, sabinn8]
utilisation: [0.6, 0.8]
style: [boundary]
