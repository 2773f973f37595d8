"""Output analysis: from simulated cycles and replications to intervals and verdicts.

estimate, estimating             What a run found, and the sequential stopping that every estimator shares
estimator, tally                 The regenerative ratio estimator of the long-run cost, and what it keeps
asset_estimator, joining         What it can add for our asset
present_value, forecasts, plans  The estimators of a fleet
moments                          Means and covariances that merge block by block
events, rare                     Rare events, and the error floor that they set
verdict                          The equivalence test
agreement                        Whether two engines sample the same system
selection                        Ranking and selection
"""
