"""The dynamics of `sim.model`, compiled. They know nothing of the loops round them.

steps                   One step of one asset. Read this first.
layout, stages, tables  What it reads, and how that is built
draws, knots            Its random variates, and its look-ups in a tabulated distribution
discounts               The discount factor over a step
"""
