"""Has the approximation's accuracy got worse?

baseline  Its file, and its cases built again
"""
