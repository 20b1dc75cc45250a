# Table V of Hassan et al. 2023 (doi:10.1109/TIM.2023.3279880): its 8-bit 2-(8-6-4)-1 network on an Artix-7.
luts: 108
registers: 7
accuracy: 0.815
