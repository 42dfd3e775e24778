gmp:
  models: [B]
  compare: []
inference:
  replicates: 99
  diagnostics: [spline]
frailty:
  grid: false
