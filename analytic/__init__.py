"""Answers without sampling. Each folder stands on those below it.

cohort     A plan's surrogate: expected numbers of assets under a budget
forecast   The surrogate's transient solution, in calendar time
search     The cost of every policy
solution   One policy's long-run cost, by the surrogate or exactly
exact      The semi-Markov process itself, solved by quadrature
long_run   The long-run cost, by the renewal-reward theorem
surrogate  Phase-type distributions for the sojourns, and the Markov chain that they make
numerics   Matrix exponentials, quadrature and transforms
"""

from analytic.long_run.markov_reward import markov_cost
from analytic.surrogate.hypoexponential import Hypoexponential, minimum_phases, satisfies_kurtosis_bound

__all__ = ["Hypoexponential", "markov_cost", "minimum_phases", "satisfies_kurtosis_bound"]
