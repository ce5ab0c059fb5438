"""The Einstein-Boltzmann equations in synchronous gauge (Moss, nanoCMB, section 4).

Variables are CAMB's: F_0 = δ, F_1 = q = (4/3) v and F_2 = π for radiation. A prime is d/dτ, ℋ is
a'/a, and a density ρ stands for 8πG a² ρ. Each variable holds eight wavenumbers at once.
"""
