# Planck 2018 plik-lite and lensing with DESI DR2 BAO and a prior on tau, for w(a) = w + wa (1 - a).
#
#   cobaya-install yaml/planck_desi_w0wa.yaml -p packages
#   cobaya-run yaml/planck_desi_w0wa.yaml -p packages

theory:
  nanocmb_theory.NanoCMB:
    extra_args:
      lens_potential_accuracy: 1
      num_massive_neutrinos: 1
      nnu: 3.044
      dark_energy_model: ppf
      theta_H0_range: [20, 100]

likelihood:
  planck_2018_highl_plik.TTTEEE_lite_native:
  planck_2018_lensing.native:
  bao.desi_dr2:

params:
  ombh2:
    prior: {min: 0.005, max: 0.1}
    ref: {dist: norm, loc: 0.02236, scale: 0.0001}
    proposal: 0.0001
    latex: \Omega_\mathrm{b} h^2
  omch2:
    prior: {min: 0.001, max: 0.99}
    ref: {dist: norm, loc: 0.1202, scale: 0.0005}
    proposal: 0.0005
    latex: \Omega_\mathrm{c} h^2
  theta_MC_100:
    prior: {min: 0.5, max: 10}
    ref: {dist: norm, loc: 1.0409, scale: 0.0002}
    proposal: 0.0002
    latex: 100\theta_\mathrm{MC}
    drop: true
    renames: theta
  cosmomc_theta:
    value: "lambda theta_MC_100: 1.e-2*theta_MC_100"
    derived: false
  tau:
    # The Gaussian stands in for Planck's low-multipole polarisation.
    prior: {dist: norm, loc: 0.0544, scale: 0.0073}
    ref: {dist: norm, loc: 0.0544, scale: 0.001}
    proposal: 0.001
    latex: \tau_\mathrm{reio}
  logA:
    prior: {min: 1.61, max: 3.91}
    ref: {dist: norm, loc: 3.045, scale: 0.001}
    proposal: 0.001
    latex: \log(10^{10} A_\mathrm{s})
    drop: true
  As:
    value: "lambda logA: 1e-10*np.exp(logA)"
    latex: A_\mathrm{s}
  ns:
    prior: {min: 0.8, max: 1.2}
    ref: {dist: norm, loc: 0.965, scale: 0.002}
    proposal: 0.002
    latex: n_\mathrm{s}
  mnu: 0.06
  # Points with w + wa > 0 are rejected.
  w:
    prior: {min: -3, max: 1}
    ref: {dist: norm, loc: -0.45, scale: 0.005}
    proposal: 0.02
    latex: w_0
  wa:
    prior: {min: -3, max: 2}
    ref: {dist: norm, loc: -1.65, scale: 0.01}
    proposal: 0.05
    latex: w_a

  # Derived parameters
  H0: {latex: H_0}
  omegam: {latex: '\Omega_\mathrm{m}'}
  sigma8: {latex: \sigma_8}
  S8:
    derived: "lambda sigma8, omegam: sigma8*(omegam/0.3)**0.5"
    latex: S_8
  YHe: {latex: 'Y_\mathrm{P}'}
  zrei: {latex: 'z_\mathrm{re}'}
  age: {latex: '{\rm{Age}}/\mathrm{Gyr}'}
  rdrag: {latex: 'r_\mathrm{drag}'}

sampler:
  mcmc:
    Rminus1_stop: 0.02
    Rminus1_cl_stop: 0.2
    # The covariance is from a converged nanoCMB chain on this input.
    covmat_params: [ombh2, omch2, theta_MC_100, tau, logA, ns, w, wa, A_planck]
    covmat:
      - [ 1.8784e-08, -5.3017e-08,  8.9750e-09,  1.8084e-07,  3.3964e-07,  1.4606e-07, -5.8900e-06,  2.2168e-05,  1.0491e-08]
      - [-5.3017e-08,  8.0969e-07, -3.7382e-08, -2.0944e-06, -2.6952e-06, -1.8675e-06,  8.1651e-05, -2.9361e-04, -2.0327e-07]
      - [ 8.9750e-09, -3.7382e-08,  7.9722e-08,  1.1669e-07,  2.7813e-07,  1.8801e-07, -9.2932e-06,  3.3298e-05,  2.3042e-08]
      - [ 1.8084e-07, -2.0944e-06,  1.1669e-07,  4.6779e-05,  8.5672e-05,  5.8721e-06, -2.2873e-04,  8.4183e-04, -1.2848e-06]
      - [ 3.3964e-07, -2.6952e-06,  2.7813e-07,  8.5672e-05,  1.8568e-04,  7.2446e-06, -3.2161e-04,  1.2102e-03,  9.2493e-06]
      - [ 1.4606e-07, -1.8675e-06,  1.8801e-07,  5.8721e-06,  7.2446e-06,  1.3642e-05, -2.2498e-04,  7.7600e-04,  7.1107e-07]
      - [-5.8900e-06,  8.1651e-05, -9.2932e-06, -2.2873e-04, -3.2161e-04, -2.2498e-04,  4.5168e-02, -1.2639e-01, -2.4056e-05]
      - [ 2.2168e-05, -2.9361e-04,  3.3298e-05,  8.4183e-04,  1.2102e-03,  7.7600e-04, -1.2639e-01,  3.6831e-01,  9.4014e-05]
      - [ 1.0491e-08, -2.0327e-07,  2.3042e-08, -1.2848e-06,  9.2493e-06,  7.1107e-07, -2.4056e-05,  9.4014e-05,  6.2384e-06]

output: chains/planck_desi_w0wa
