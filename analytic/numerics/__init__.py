"""Numerical methods that the solvers share.

matrix_exponential    exp(Qt) for a generator Q, without subtraction
quadrature            Gauss-Legendre rules against a sojourn's distribution
generating_functions  Amounts at evenly spaced times, held as their generating function
laplace_inversion     Numerical inversion of a Laplace transform
memo                  Memoisation for functions of arrays
"""
