paper: infant
description: The infant paper's 46,129-parameter network, which tells breathing from one RFID reading
widths: [[64, 200, 100]]
weight_bits: [4]
input_bits: [6]
epochs: 20
