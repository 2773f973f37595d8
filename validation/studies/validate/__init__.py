"""Does the surrogate's cost agree with the real system's?

caveats    What a verdict on the total can hide
diagnosis  Why a surrogate was refuted, and what would pass
saved      A result read back from its JSON
"""
