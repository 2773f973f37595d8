"""The compiled engine: the same system as `sim.model`, in Numba, and some hundreds of times faster.

steps                              The dynamics: one step of one asset. Read this first.
layout, stages, tables, draws      What it reads, how that is built, and its random draws
cycles, survey, horizon            Three loops round that step: a long run, many policies at once, and a forecast
discounts, controls, accounts      What those loops note of each step. None changes the asset.
blocks, control_tables, reduction  A long run's blocks of cycles, and the tuning of its variance reduction
"""
