"""Which asset gets which job, and when.

work      The first year's jobs, and those that no year could pay for
by_asset  Each asset's probability of a job in each year
"""
