# Table 2 of the paper gives each network's parameters, multiplications, additions and energy in µJ.
complexity:
  cnn-ecg: {plain: [51389, 6534116, 6546647, 2.55], separable: [7872, 579439, 580311, 0.23]}
  cnn-spo2: {plain: [26702, 1270016, 1272876, 0.50], separable: [3693, 103866, 105432, 0.04]}
  cnn-fusion: {plain: [78089, 7809352, 7824743, 3.05], separable: [11563, 683303, 684721, 0.27]}
# The paper's text makes these claims about accuracy. Its other accuracies appear only in charts.
accuracy:
  cnn-ecg: {plain: over 90 %, separable: over 90 %}
  cnn-spo2: {plain: above the separable, separable: not stated}
  cnn-fusion: {plain: above the separable, separable: about 95 %}
# Each of these smaller networks on SpO2 overrides some network settings of the recipe cnn-spo2.
variants:
  narrow, 2-bit weights:
    convolutions:
      - {kernels: 2, size: 25, padding: same, relu: false}
      - {kernels: 8, size: 10, pool: 2, keep: 4}
      - {kernels: 8, size: 15, pool: 2, keep: 4}
    weight_bits: 2
    value_bits: 3
  two convolutions:
    convolutions:
      - {kernels: 1, size: 1, stride: 8, relu: false}
      - {kernels: 12, size: 6, pool: 7, keep: 4}
    separable: false
    dropout: 0
  one convolution of 1:
    convolutions:
      - {kernels: 8, size: 1, stride: 8, relu: false, pool: 12, keep: 2}
    separable: false
    dropout: 0
    weight_bits: 2
    multiplier_bits: 1
  dense 2 alone:
    convolutions:
      - {kernels: 1, size: 1, stride: 8, relu: false}
    separable: false
    dropout: 0
    multiplier_bits: 1
