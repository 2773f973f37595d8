"""Answers without sampling: phase fits, the surrogate chain, the exact solver and the policy search."""

from analytic.fit import fit_phases
from analytic.hypoexponential import Hypoexponential, minimum_phases, satisfies_kurtosis_bound

__all__ = ["Hypoexponential", "fit_phases", "minimum_phases", "satisfies_kurtosis_bound"]
