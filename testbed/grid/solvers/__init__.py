"""The power flow: Newton's method with kept factors, and pandapower's as a fallback."""
