"""A simulated Planck-like data set, for an MCMC that needs no download."""
