"""Has the approximation's accuracy got worse?"""
