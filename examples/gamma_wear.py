"""A whole model: wear grows as a Gamma process, and an inspection that finds it past a control limit renews the unit.

    cbmval validate examples/gamma_wear.py:wear --set limit=6 --surrogate examples/gamma_wear.py:formula

`wear` is a SimPy process, and `wear_arrays` is the same model for many cycles at once. `formula` is exact.
"""

import numpy as np
from scipy import integrate, special

INSPECTION, PREVENTIVE, CORRECTIVE = 5, 50, 300
FAILED = 10  # the wear from which a renewal is corrective


def wear(env, rng, limit=7.0, interval=1.0):
    depth = inspections = 0
    while depth < limit:
        yield env.timeout(interval)
        depth += rng.gamma(interval)
        inspections += 1
    return {"inspection": INSPECTION * inspections, "renewal": CORRECTIVE if depth >= FAILED else PREVENTIVE}


def wear_arrays(rng, size, limit=7.0, interval=1.0):
    depth, inspections = np.zeros(size), np.zeros(size)
    while (in_service := depth < limit).any():
        depth[in_service] += rng.gamma(interval, size=in_service.sum())
        inspections += in_service
    costs = {"inspection": INSPECTION * inspections, "renewal": np.where(depth >= FAILED, CORRECTIVE, PREVENTIVE)}
    return costs, interval * inspections


def formula(limit, interval):
    """By the renewal-reward theorem. At the n-th inspection the wear is Gamma with the shape n * interval."""
    shapes = interval * np.arange(1, (2 * limit + 60) / interval)
    inspections = 1 + special.gammainc(shapes, limit).sum()

    def fails_from(depth):
        return special.gammaincc(interval, max(FAILED - depth, 0))

    def found_at(depth):
        """The mean number of inspections that find this wear, as a density."""
        return np.exp(special.xlogy(shapes - 1, depth) - depth - special.gammaln(shapes)).sum()

    failure = fails_from(0) + integrate.quad(lambda depth: found_at(depth) * fails_from(depth), 0, limit)[0]
    renewal = failure * CORRECTIVE + (1 - failure) * PREVENTIVE
    return {"inspection": INSPECTION / interval, "renewal": renewal / (interval * inspections)}
