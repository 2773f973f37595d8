"""Which assumption causes how much of the gap?"""
