"""Angular spectra of galaxies' number counts and shear, and of the CMB's lensing beside them."""
