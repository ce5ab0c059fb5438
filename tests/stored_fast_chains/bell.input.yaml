likelihood:
  bell: 'lambda x, y: -(x**2 + (y - x)**2) / 2'
params:
  x:
    prior:
    - -20
    - 20
    ref: 1
  y:
    prior:
    - -20
    - 20
    ref: 1
sampler:
  nanocmb_theory.FastMCMC:
    seed: 1
    max_samples: 100
output: bell
