"""An owner's files as arrays, in order of asset and time.

reader                       The `Records`. Read this first.
layout                       Which columns hold what
ledger                       What became of each row
names                        Which asset a cell names
federal                      The ids and the ratings of the US National Bridge Inventory
kept                         The owner's own columns, for the fleet
dates, times, date_outliers  When it was recorded
simultaneous                 Records of one asset at the same time
renewals, states, sizes      When it was last new, its condition, and how large it is
"""
