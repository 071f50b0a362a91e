"""Tools for one real device: probing, decoding its captures, and acceptance tests."""
