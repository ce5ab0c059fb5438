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
    covmat_params: [ombh2, omch2, theta_MC_100, tau, logA, ns, w, wa, A_planck]
    covmat:
      - [ 2.0824e-08, -9.5154e-08,  1.5589e-08,  2.1604e-07,  3.1208e-07,  2.4665e-07, -9.9375e-07,  1.2890e-05,  1.3844e-08]
      - [-9.5154e-08,  1.6250e-06, -1.3220e-07, -2.4140e-06, -1.0808e-06, -3.7580e-06,  2.3260e-05, -2.1848e-04, -1.2172e-07]
      - [ 1.5589e-08, -1.3220e-07,  9.8035e-08,  2.8891e-07,  3.9538e-07,  4.2421e-07, -3.0576e-06,  2.6779e-05,  2.4036e-08]
      - [ 2.1604e-07, -2.4140e-06,  2.8891e-07,  6.0577e-05,  1.1500e-04,  8.0715e-06, -2.9770e-05,  3.4055e-04, -2.0418e-07]
      - [ 3.1208e-07, -1.0808e-06,  3.9538e-07,  1.1500e-04,  2.5439e-04,  6.4334e-06, -2.2990e-05,  2.1145e-04,  1.1566e-05]
      - [ 2.4665e-07, -3.7580e-06,  4.2421e-07,  8.0715e-06,  6.4334e-06,  1.7681e-05, -5.6126e-05,  5.1821e-04,  4.6159e-07]
      - [-9.9375e-07,  2.3260e-05, -3.0576e-06, -2.9770e-05, -2.2990e-05, -5.6126e-05,  7.0979e-02, -1.9458e-01, -9.8785e-06]
      - [ 1.2890e-05, -2.1848e-04,  2.6779e-05,  3.4055e-04,  2.1145e-04,  5.1821e-04, -1.9458e-01,  5.7031e-01,  2.9663e-05]
      - [ 1.3844e-08, -1.2172e-07,  2.4036e-08, -2.0418e-07,  1.1566e-05,  4.6159e-07, -9.8785e-06,  2.9663e-05,  6.0749e-06]

output: chains/planck_desi_w0wa
