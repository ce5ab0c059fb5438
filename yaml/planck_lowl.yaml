# Planck 2018 low-multipole TT and EE with plik-lite, for flat LCDM.
# This input has not been run with its low-multipole data: only the rest of it is tested.
#
#   cobaya-install yaml/planck_lowl.yaml -p packages
#   cobaya-run yaml/planck_lowl.yaml -p packages

theory:
  nanocmb_theory.NanoCMB:
    extra_args:
      lens_potential_accuracy: 1
      num_massive_neutrinos: 1
      nnu: 3.044
      theta_H0_range: [20, 100]

likelihood:
  planck_2018_lowl.TT:
  planck_2018_lowl.EE:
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
    prior: {min: 0.01, max: 0.8}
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
    covmat_params: [ombh2, omch2, theta_MC_100, tau, logA, ns, A_planck]
    covmat:
      - [ 2.2074e-08, -1.2486e-07,  1.4335e-08,  1.3845e-07,  2.6744e-08,  3.1147e-07, -6.7409e-09]
      - [-1.2486e-07,  2.0169e-06, -1.2077e-07, -5.4166e-07,  4.0803e-06, -4.9305e-06,  2.5621e-08]
      - [ 1.4335e-08, -1.2077e-07,  8.1893e-08,  9.8679e-08, -8.6976e-10,  4.4897e-07,  2.2312e-08]
      - [ 1.3845e-07, -5.4166e-07,  9.8679e-08,  4.8516e-05,  9.5686e-05,  1.8582e-06, -5.5378e-07]
      - [ 2.6744e-08,  4.0803e-06, -8.6976e-10,  9.5686e-05,  2.2939e-04, -1.0619e-05,  1.1070e-05]
      - [ 3.1147e-07, -4.9305e-06,  4.4897e-07,  1.8582e-06, -1.0619e-05,  2.0341e-05, -1.3812e-07]
      - [-6.7409e-09,  2.5621e-08,  2.2312e-08, -5.5378e-07,  1.1070e-05, -1.3812e-07,  5.9741e-06]

output: chains/planck_lowl
