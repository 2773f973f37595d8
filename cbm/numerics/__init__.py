"""Numerical parts that know nothing of maintenance.

distributions       The families of sojourn-time distribution
tabulated           Any other distribution, as a table
tabulating          That table, from a distribution of SciPy's or the user's
spikes              Whether sojourns that tie fall on an inspection
confidence          An estimate with its confidence interval
absorption          Mean times in the states of an absorbing Markov chain, without subtraction
jit, interpolation  How kernels are compiled and cached, and their look-ups in tables
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
