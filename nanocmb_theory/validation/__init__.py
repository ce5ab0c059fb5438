"""The harness that checks the solver against CAMB."""
