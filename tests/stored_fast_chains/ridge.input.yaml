likelihood:
  ridge: 'lambda x, y: -((x - 55)**2 / 36 + (y - 0.08 * (1 - (67 / x)**2))**2 / 1e-8)
    / 2'
params:
  x:
    prior:
    - 20
    - 100
    ref: 67
    proposal: 1
  y:
    prior:
    - -0.3
    - 0.3
    ref: 0
    proposal: 0.001
sampler:
  nanocmb_theory.FastMCMC:
    seed: 1
    max_samples: 100
output: ridge
