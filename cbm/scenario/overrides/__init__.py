"""Changes to a scenario by dotted key, such as `condition.S1.shape=2`. They act as an edit of its file would.

keys     Which keys there are, and their proper spelling
values   Typed text as lists and tables
editing  The scenario's raw tables, changed
levels   A change to one level of a key that is per level
"""
