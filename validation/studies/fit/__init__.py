"""Which phases stand for each sojourn, and how well?"""
