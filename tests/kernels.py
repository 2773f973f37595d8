"""Runs each kernel once, which compiles it. `python tests/kernels.py 0` and `1` each take about half."""

import gc
import sys

import numpy as np
from support import DATA, small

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
    from validation import calibrate

    prepare_fleet(Fleet((system,), (Member(0, Start()),), 1), "compiled", 1)
    records = DATA / "records" / "thin-condition.csv"
    calibrate(records, asset="id", time="t", rating="r", states="1,2,3,4", law="exponential")
