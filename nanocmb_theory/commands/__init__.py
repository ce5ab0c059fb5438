"""The sub-commands of `nanocmb`, one a module."""
