"""The two sides of a trial: a simulator of the real system, and a surrogate for it. Either may be ours or the user's.

protocols   All that the harness asks of each side. Read this first.
simulators  Our asset, a subclass of it, or a whole model
surrogates  Phases or a transition matrix, a function, or a claimed cost
given       The user's code in one study, read from its arguments
recorded    The names of such code in a stored result
trial       The two sides of one case, put together
"""
