"""Whether a fit describes its records, and what may bias it.

goodness_of_fit    Predicted transitions beside those observed, and the score on later records
reversals          Rating reversals, the sign of misreading
findings           Those two in words
biases             Rows that the fit leaves out, and figures that it pools
skill              How well a forecast tells each asset's later condition
transition_counts  An owner's transition matrix beside the records
"""
