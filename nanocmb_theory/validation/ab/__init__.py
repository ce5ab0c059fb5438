"""A Cobaya posterior beside the one that CAMB gives."""
