format: 1
model: model.json
description: The smallest spiking network with the infant paper's layers that keeps its 93.33 %
classes:
- not breathing
- breathing
style: spiking
targets: infant-spiking
