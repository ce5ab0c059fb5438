"""The stages of the calculation, one module each."""
