format: 1
model: model.json
description: The infant paper's 46,129-parameter network, which tells breathing from one RFID reading
classes:
- not breathing
- breathing
style: boundary
targets: infant
