theory: null
likelihood:
  bell:
    type: []
    speed: -1
    stop_at_error: false
    version: null
    external: 'lambda x, y: -(x**2 + (y - x)**2) / 2'
    input_params:
    - x
    - y
    output_params: []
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
    effective_samples: 1000
    Rminus1_stop: 0.02
    seed: 1
    covmat: null
    covmat_params: null
    output_every: 10s
    learn_every: 60
    learn_proposal: false
    oversample_thin: false
    measure_speeds: null
    sampler_type: mcmc
    supports_periodic_params: true
    burn_in: 0
    max_tries: 40d
    proposal_scale: 2.4
    temperature: 1
    learn_proposal_Rminus1_max: 2.0
    learn_proposal_Rminus1_max_early: 30.0
    learn_proposal_Rminus1_min: 0.0
    max_samples: 100
    Rminus1_cl_stop: 0.2
    Rminus1_cl_level: 0.95
    Rminus1_single_split: 4
    oversample_power: 0.4
    drag: false
    blocking:
    - - 1
      - - x
        - y
    callback_function: null
    callback_every: null
    check_every: null
    oversample: null
    drag_limits: null
    fallback_covmat_scale: 4
    version: 1.0.0
output: bell
version: 3.6.2
