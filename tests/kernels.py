"""Runs each kernel once, which compiles it. `python tests/kernels.py 0` and `1` each take about half."""

import gc
import sys

import numpy as np
from support import small

from cbm.laws import Exponential
from cbm.start import Start
from sim.engine import prepare, prepare_fleet
from sim.fleet import Fleet, Member
from sim.streams import Purpose, stream
from sim.survey import survey
from validation.subject import subject_of

gc.disable()
system = subject_of(small(), "2,3").system
if sys.argv[1] == "0":
    prepare(system, "compiled", 1)
    survey(system, np.array([[2, 3]]), "compiled", stream(1, Purpose.SELECTION), 1)
else:
    from estimation.likelihood import Likelihood
    from estimation.spells import Paths

    prepare_fleet(Fleet((system,), (Member(0, Start()),), 1), "compiled", 1)
    # One spell, which skips its second condition.
    paths = Paths(np.zeros(1, np.intp), np.array([[[0.0, 0, 0], [0, 0, 0], [1, 0, 0]]]), np.zeros((1, 1)))
    Likelihood(paths, exact=False).deviance([[Exponential(1.0)]] * 2)
