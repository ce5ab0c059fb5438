theory:
  nanocmb_theory.NanoCMB:
    extra_args: null
    accuracy: null
    threads: null
    stop_at_error: false
    external_primordial_pk: false
    speed: 300
    renames: null
    version: 1.0.0
    path: null
    ignore_obsolete: false
    use_non_linear_ratio: false
    input_params:
    - As
    - ns
    - ombh2
    - omch2
    - H0
    - tau
    output_params:
    - sigma8
likelihood:
  nanocmb_theory.validation.demo.likelihood.SimulatedPlanck:
    type: []
    speed: -1
    stop_at_error: false
    version: null
    input_params: []
    output_params: []
params:
  ombh2:
    value: 0.02237
  omch2:
    prior:
      min: 0.11699999999999999
      max: 0.123
    ref:
    - 0.1201
    - 0.0001
    proposal: 0.0001
  H0:
    value: 67.36
  tau:
    value: 0.0544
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
  sigma8:
    derived: true
sampler:
  mcmc:
    sampler_type: mcmc
    supports_periodic_params: true
    burn_in: 0
    max_tries: 40d
    covmat: null
    covmat_params: null
    proposal_scale: 2.4
    output_every: 60s
    learn_every: 40d
    temperature: 1
    learn_proposal: true
    learn_proposal_Rminus1_max: 2.0
    learn_proposal_Rminus1_max_early: 30.0
    learn_proposal_Rminus1_min: 0.0
    max_samples: 10
    Rminus1_stop: 0.01
    Rminus1_cl_stop: 0.2
    Rminus1_cl_level: 0.95
    Rminus1_single_split: 4
    measure_speeds: true
    oversample_power: 0.4
    oversample_thin: true
    drag: false
    blocking:
    - - 1
      - - omch2
    - - 1
      - - As
        - ns
    callback_function: null
    callback_every: null
    seed: 1
    check_every: null
    oversample: null
    drag_limits: null
    fallback_covmat_scale: 4
    version: 3.6.2
output: run
version: 3.6.2
