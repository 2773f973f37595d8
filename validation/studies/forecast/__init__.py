"""What will this asset or fleet cost, year by year, and does the surrogate agree?"""
