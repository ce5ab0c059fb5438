"""A fast CMB Boltzmann solver, with a Cobaya theory plugin."""
