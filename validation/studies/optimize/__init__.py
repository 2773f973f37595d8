"""Which policy is cheapest?"""
