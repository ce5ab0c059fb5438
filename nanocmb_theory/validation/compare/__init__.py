"""Spectra and intermediate stages beside CAMB's."""
