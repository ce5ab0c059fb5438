"""The translation of inputs written for Cobaya's `classy`, behind `NanoCLASS`."""
