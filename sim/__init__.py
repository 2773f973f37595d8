"""The real system, a semi-Markov process, by discrete-event simulation.

model, books            The SimPy model, which defines the system, and what it writes down. Read these first.
cycles, subclasses      Many cycles of that model, and the checks on a user's subclass of it
forecasting, planning   A forecast and a plan by that model
paths                   Its paths, as `common_paths` reads them
compiled                The same in Numba
user_models             The user's own model, and the checks on any code of theirs that simulates
system, fleet, streams  What either engine is handed, and hands back
engine                  Either engine, ready to run
common_paths            Many policies evaluated on the same paths
frames                  Cycles and events as DataFrames
"""

from sim.frames import simulate, trace
from sim.model import Asset

__all__ = ["Asset", "simulate", "trace"]
