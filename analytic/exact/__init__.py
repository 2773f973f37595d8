"""The exact solver: the semi-Markov process's own cost, with no surrogate and no sampling.

solver    The method, and its refinement until the error is small. Read this first.
poisson   Poisson inspections
schedule  Periodic inspections
galerkin  The time since the last inspection, in a Galerkin basis
atom      The paths whose normalised age tells that time exactly
filon     Filon's quadrature, for integrands that oscillate
"""
