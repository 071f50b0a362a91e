"""The power flow: Newton's method with kept factors.

Read the modules from the top down:

- `power_flow` goes from one operating point to the next, and `first_guess` starts it.
- `newton` solves one set of equations within the reactive limits, helped by `trend`.
- `bordered`, `jacobian` and `substitution` solve the linear system of each iteration.
"""
