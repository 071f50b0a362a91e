"""The built-in state estimators."""
