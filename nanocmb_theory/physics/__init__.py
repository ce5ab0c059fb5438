"""The stages of the calculation, one folder each. In the order in which they run:

background → thermal → grids → perturbations → line_of_sight → nonlinear → spectra → lensing
"""
