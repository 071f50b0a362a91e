"""Probing and testing RTUs that speak Modbus."""
