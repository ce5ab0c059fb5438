"""The thermal history: nucleosynthesis, recombination (RECFAST), reionisation and visibility."""
