"""Probing, decoding and testing PMUs that speak IEEE C37.118."""
