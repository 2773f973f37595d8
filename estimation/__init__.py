"""Sojourn laws from inspection records, by maximum likelihood. `validation.calibrate` is its public face."""
