"""The wavenumbers, times and multipoles at which the later stages sample their functions."""
