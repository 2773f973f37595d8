"""Code that the user wrote: a surrogate, a subclass of the asset, or a whole model.

fingerprint  All that the code reaches, so that a checkpoint can tell whether it has changed
"""
