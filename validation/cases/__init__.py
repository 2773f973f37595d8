"""Grids and tables of cases.

suite           The cases of a sweep or a baseline
table, columns  A table's rows, and what its titles mean
keys, ranges    What a key holds and is called, and a range of its values
claims          Costs from another tool, to be judged
changing        A scenario or a model with a case's changes
repeating       The words and files that repeat a study
"""
