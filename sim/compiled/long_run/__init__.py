"""Regenerative simulation of the long run, with variance reduction.

cycles, blocks           The kernel, and what goes into and comes out of it. Read these first.
controls, waits          Control variates; and more of them for periodic inspections
late_declines            More of them for a sojourn that is cut at random
control_tables, hazards  The tables that those read
conditional_monte_carlo  What a general asset's cycles take by its conditional mean
reduction                Importance splitting, and the tuning of all this on pilot runs
"""
