format: 1
model: model.json
latency_us: null
