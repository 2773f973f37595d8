"""The surrogate's transient solution: its spending in each year up to a horizon.

horizon    From any start, under either schedule. Read this first.
by_steps   For a transition matrix
timetable  Under periodic inspections, with the numerical error
endings    How an interval between those can end
sharp      The spending at inspections whose dates no failure has moved, by Laplace transform
lattice    The rest, on a lattice of times
"""
