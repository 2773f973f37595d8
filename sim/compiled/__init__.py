"""The compiled engine: the same system as `sim.model`, in Numba, and some hundreds of times faster.

steps                              The dynamics: one step of one asset. Read this first.
layout, stages, tables, draws      What it reads, how that is built, and its random draws
fleets                             A fleet's systems and assets, laid out together
cycles, horizon, planning          Loops round that step: a long run, a forecast, and a plan
evenly                             A forecast's variance reduction
funding, lanes                     A plan's choice of jobs, and its common random numbers
survey, weighing                   Two more: many policies at once, of a basic asset and of a general one
discounts, controls, accounts      What those loops note of each step. None changes the asset.
waits, hazards                     More controls, for periodic inspections, and the tables that both read
averages                           What a general asset's long run takes by its mean
blocks, control_tables, reduction  A long run's blocks of cycles, and the tuning of its variance reduction
"""
