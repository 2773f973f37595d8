"""What a limited budget buys, and whether the cohort model can be trusted to say so."""
