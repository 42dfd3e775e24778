gmp:
  models: [B]
  compare: []
