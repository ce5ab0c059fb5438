"""The parts of the Cobaya theory in `nanocmb_theory.theory`."""
