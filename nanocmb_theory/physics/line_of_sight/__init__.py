"""The transfer functions Δ_ℓ(k) (Seljak & Zaldarriaga 1996; Moss, nanoCMB, section 5)."""
