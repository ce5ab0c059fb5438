"""The spectrum of the lensing potential, and the lensing of the CMB's spectra by it."""
