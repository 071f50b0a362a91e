"""The power flow: Newton's method with kept factors, and pandapower's solver as a fallback.

Read the modules from the top down:

- `choice` picks the solver for a grid.
- `power_flow` goes from one operating point to the next, and `first_guess` starts it.
- `newton` solves one set of equations within the reactive limits, helped by `trend`.
- `bordered`, `jacobian` and `substitution` solve the linear system of each iteration.
"""
