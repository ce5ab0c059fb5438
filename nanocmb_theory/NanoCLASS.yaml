# The same options as in classy's extra_args, such as N_ncdm, non_linear or modes.
extra_args:
# Refines every grid and hierarchy together: from 1, the default, to 4.
accuracy: null
# By default OMP_NUM_THREADS, and never more than this process's share of the cores.
threads: null
# True stops the run at an unphysical point too, instead of rejecting it. A bug always stops it.
stop_at_error: False
# Evaluations a second when only the primordial spectrum changes.
speed: 300
# More names for parameters, as {alias: name}. These are the ones that classy has.
renames:
  As: A_s
  ns: n_s
  nrun: alpha_s
  nrunrun: beta_s
  nt: n_t
  ntrun: alpha_t
  rdrag: rs_drag
  omegak: Omega_k
  omegal: Omega_Lambda
  w: w0_fld
  wa: wa_fld
  omegabh2: omega_b
  omegab: Omega_b
  omegach2: omega_cdm
  omegac: Omega_cdm
  omegam: Omega_m
  omegan: Omega_nu
  tau: tau_reio
  zrei: z_reio
  deltazrei: reionization_width
  helium_redshift: helium_fullreio_redshift
  helium_delta_redshift: helium_fullreio_width
  yhe: YHe
  yheused: YHe
# Written by Cobaya.
version: null
# Accepted so that a block written for classy loads. Only these values have a meaning here.
path: null
ignore_obsolete: False
