"""Users' files and what they type. Nothing here knows what a scenario is.

files                The one place that reads and writes files
table                The one reader of tables
matrix               The figures of a transition matrix, among its labels
money_tables         A plan's budgets and commitments, as rows
delimited, workbook  Its rows, from CSV and from xlsx
numbers, units       Numbers, money and times as people write them
values               Python's, NumPy's and pandas' containers in plain forms
fields               The kinds of value in a scenario: how each is read, checked and written back
"""
