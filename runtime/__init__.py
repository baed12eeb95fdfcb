"""Runs a built rule. Internal: users import `revlattice`."""
