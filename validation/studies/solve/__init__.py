"""What does this policy cost, and on what?"""
