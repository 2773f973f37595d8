"""The surrogate: a Markov chain, of phases or of a transition matrix, that stands in for the semi-Markov process.

fit                      The `Surrogate`: which phases stand for each sojourn. Read this first.
phase_type               A distribution made of exponential phases
hypoexponential          Phases in series, and the moments that they can have
moment_matching, coxian  The two fits: to a distribution's moments, and to its Laplace transform
counting                 The transition matrix that the sojourn-time distributions would give
generator                The surrogate's rates between inspections
chain, prism             The full chain, for forecasts and as a check; and its export
"""
