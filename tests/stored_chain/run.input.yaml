theory:
  nanocmb_theory.NanoCMB: null
likelihood:
  nanocmb_theory.validation.demo.likelihood.SimulatedPlanck: null
params:
  ombh2: 0.02237
  omch2:
    prior:
      min: 0.11699999999999999
      max: 0.123
    ref:
    - 0.1201
    - 0.0001
    proposal: 0.0001
  H0: 67.36
  tau: 0.0544
  As:
    prior:
      min: 2.0400000000000004e-09
      max: 2.16e-09
    ref:
    - 2.1020000000000004e-09
    - 2.0e-12
    proposal: 2.0e-12
  ns:
    prior:
      min: 0.9349
      max: 0.9949
    ref:
    - 0.9659
    - 0.001
    proposal: 0.001
  sigma8: null
sampler:
  mcmc:
    max_samples: 10
    seed: 1
output: run
