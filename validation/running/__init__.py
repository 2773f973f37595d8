"""How a study's work is run, shared out and saved.

runner          The one runner. Read this first.
settings        The options of a run
pools, cluster  Workers on this machine, and on Dask
travelling      Whether the user's code may go to them
checkpoint      A folder from which a run continues
progress        The progress bar
"""
