# An oscillation in ln k on top of the primordial power law, on Planck 2018 plik-lite.
# Each argument of primordial_power after k is a parameter below.
#
#   cobaya-install yaml/planck_lite_feature.yaml -p packages
#   cobaya-run yaml/planck_lite_feature.yaml -p packages

theory:
  nanocmb_theory.NanoCMB:
    extra_args:
      lens_potential_accuracy: 1
      num_massive_neutrinos: 1
      nnu: 3.044
      theta_H0_range: [20, 100]
      # The feature is finer than the acoustic peaks, so it needs more multipoles.
      lSampleBoost: 1.5
      # Far from the best fit, χ² feels errors in the spectra that it otherwise would not.
      accuracy: 3.2
      # The halo model continues the spectrum past kmax as a power law, which the feature would tilt.
      kmax: 100
      primordial_power: >-
        lambda k, As, ns, A_osc, omega_osc, phi_osc:
        As * (k / 0.05)**(ns - 1) * (1 + A_osc * np.cos(omega_osc * np.log(k / 0.05) + phi_osc))

likelihood:
  planck_2018_highl_plik.TTTEEE_lite_native:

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
  A_osc:
    prior: {min: 0, max: 0.2}
    ref: {min: 0.005, max: 0.015}
    proposal: 0.007
    latex: A_\mathrm{osc}
  omega_osc:
    prior: {min: 10, max: 30}
    proposal: 2
    latex: \omega_\mathrm{osc}
  phi_osc:
    prior: {min: 0, max: 6.283185307179586}
    periodic: true
    proposal: 1
    latex: \phi_\mathrm{osc}
  mnu: 0.06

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
    # The proposal starts from the covariance of planck_lite.yaml, and is then learned.
    covmat_params: [ombh2, omch2, theta_MC_100, tau, logA, ns, A_planck]
    covmat:
      - [ 2.1916e-08, -1.1574e-07,  1.6178e-08,  1.6911e-07,  1.7149e-07,  2.9630e-07,  1.5949e-08]
      - [-1.1574e-07,  1.8009e-06, -1.4067e-07, -1.2860e-06,  1.5933e-06, -4.3399e-06, -1.5645e-07]
      - [ 1.6178e-08, -1.4067e-07,  9.4068e-08,  1.5544e-07,  4.4824e-08,  4.6852e-07, -3.0473e-09]
      - [ 1.6911e-07, -1.2860e-06,  1.5544e-07,  4.4983e-05,  8.7023e-05,  3.6280e-06, -2.2571e-07]
      - [ 1.7149e-07,  1.5933e-06,  4.4824e-08,  8.7023e-05,  2.0671e-04, -4.0594e-06,  1.1904e-05]
      - [ 2.9630e-07, -4.3399e-06,  4.6852e-07,  3.6280e-06, -4.0594e-06,  1.9541e-05,  5.3518e-07]
      - [ 1.5949e-08, -1.5645e-07, -3.0473e-09, -2.2571e-07,  1.1904e-05,  5.3518e-07,  6.3259e-06]

output: chains/planck_lite_feature
