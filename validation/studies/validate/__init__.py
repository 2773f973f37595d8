"""Does the surrogate's cost agree with the real system's?"""
