"""The long-run cost of a policy: by the renewal-reward theorem, a cycle's mean cost over its mean length.

renewal_reward   A policy's mean Markov-renewal cycle, by either model
embedded_chain   The surrogate from one inspection to the next
product_form     A cycle as an ordered product of one small matrix per stage
recursion        That product under Poisson inspections, which the exact solver uses too
age_replacement  The cost of renewing at a fixed age, for comparison
markov_reward    The cost of any chain that a user has written down
"""
