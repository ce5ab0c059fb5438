"""The homogeneous universe: the expansion history of any list of species, and H0 from θ."""
