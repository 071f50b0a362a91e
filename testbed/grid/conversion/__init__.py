"""Between pandapower and a `Grid`: converting a network, and solving it by ``runpp`` if need be."""
