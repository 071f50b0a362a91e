"""The sparse least-squares solvers that the estimators share."""
