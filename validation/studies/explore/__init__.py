"""Over these ranges, how often does the surrogate hold, what drives its error, how bad can it be, and where is it safe?

stages       The study, step by step. Read this first.
region       The ranges, checked; and the unit cube that stands for them
judging      The gap at one point, with as few cycles as settle its verdict
points       All the points of a study: on the workers, in the checkpoint, and by their place
sensitivity  The share within the tolerance, and Sobol' indices
worst        The search for the largest gap, and its confirmation
boxes        The largest box that holds no failing point
safe         That box on trial
saved        A result read back from its JSON
"""
