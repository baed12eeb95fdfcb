"""A proving compiler for reversible lattice automata."""
