"""The real system, simulated: a SimPy model that defines it, and a compiled engine that is fast."""

from sim.frames import simulate, trace

__all__ = ["simulate", "trace"]
