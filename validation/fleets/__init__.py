"""What forecasts and plans share.

assets, calendar  A fleet's table and its years, as they are read
ties              The order that its own columns give to equal jobs
solving           Each kind of asset's surrogate
drawing           The fleet under draws of its calibration, and a sample that stands in for a large one
words, figures    Shared sentences and drawings
"""
