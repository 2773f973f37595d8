"""Where does the approximation hold?

layout  Where each case lies in a figure
saved   A result read back from its JSON
"""
