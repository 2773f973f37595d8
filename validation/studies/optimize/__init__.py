"""Which policy is cheapest?

solved        The best policy and interval by a solver
selection     The best by simulation, and the regret of following the surrogate
regret        That regret for one case of a sweep, or one point of a region
candidates    Ranking and selection among all policies, at one interval or over a range
observations  What a selection observes: policies evaluated on common paths
intervals     The search for the cheapest inspection interval, or age
savings       The rule against running to failure, age replacement and the owner's practice
"""
