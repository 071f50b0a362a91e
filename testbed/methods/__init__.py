"""The registry of estimators, monitors and controllers, and the isolation of plug-ins."""
