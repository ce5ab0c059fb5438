# Planck 2018 plik-lite and lensing with DESI DR2 BAO and a prior on tau, for the neutrino mass.
#
#   cobaya-install yaml/planck_desi_mnu.yaml -p packages
#   cobaya-run yaml/planck_desi_mnu.yaml -p packages

theory:
  nanocmb_theory.NanoCMB:
    extra_args:
      lens_potential_accuracy: 1
      num_massive_neutrinos: 3
      nnu: 3.044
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
  mnu:
    prior: {min: 0, max: 1}
    ref: {dist: norm, loc: 0.03, scale: 0.005}
    proposal: 0.02
    latex: \sum m_\nu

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
    covmat_params: [ombh2, omch2, theta_MC_100, tau, logA, ns, mnu, A_planck]
    covmat:
      - [ 1.8180e-08, -5.1401e-08,  1.0877e-08,  1.9577e-07,  3.7756e-07,  1.5859e-07,  2.5724e-07,  1.5212e-08]
      - [-5.1401e-08,  8.7011e-07, -5.0682e-08, -2.5374e-06, -3.3949e-06, -2.0196e-06, -3.6721e-06, -1.7237e-07]
      - [ 1.0877e-08, -5.0682e-08,  8.6743e-08,  1.3498e-07,  2.8633e-07,  2.2884e-07, -3.7399e-07,  2.2165e-08]
      - [ 1.9577e-07, -2.5374e-06,  1.3498e-07,  5.3829e-05,  9.8810e-05,  8.4561e-06,  4.6879e-05, -1.0744e-06]
      - [ 3.7756e-07, -3.3949e-06,  2.8633e-07,  9.8810e-05,  2.1002e-04,  1.1687e-05,  1.0141e-04,  9.4431e-06]
      - [ 1.5859e-07, -2.0196e-06,  2.2884e-07,  8.4561e-06,  1.1687e-05,  1.3754e-05,  6.2252e-06,  3.7279e-07]
      - [ 2.5724e-07, -3.6721e-06, -3.7399e-07,  4.6879e-05,  1.0141e-04,  6.2252e-06,  1.4219e-03,  7.7234e-06]
      - [ 1.5212e-08, -1.7237e-07,  2.2165e-08, -1.0744e-06,  9.4431e-06,  3.7279e-07,  7.7234e-06,  5.9903e-06]

output: chains/planck_desi_mnu
