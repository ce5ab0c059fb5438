"""Speed and memory beside CAMB, measured in one run."""
