"""Records as panel data: each asset's state is seen at some times, and its transitions are interval-censored.

observation_model  What the records are taken to mean
spells             Runs of records whose ratings are true and never improve
histories          Runs of records that may be misread
practice           The owner's maintenance, counted over the years at risk
drift              How far the whole fleet's rates move from year to year
"""
