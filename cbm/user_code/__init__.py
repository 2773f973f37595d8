"""Code that the user wrote: a surrogate, a subclass of the asset, or a whole model.

code            A function or a class, with its name, and the errors that it raises. Read this first.
model           A whole model with its parameters, which stands where a scenario does
recorded_model  The same as a stored result knows it, without its code
costs           The costs that such code returns, checked
fingerprint     All that the code reaches, so that a checkpoint can tell whether it has changed
packing         The code as bytes, for a worker that cannot import it
loading         Code that is named on the command line. No other file is ever run.
"""
