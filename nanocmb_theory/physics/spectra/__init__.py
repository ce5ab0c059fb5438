"""From the primordial spectrum and the transfer functions to unlensed C_ℓ and linear P(k)."""
