"""Proofs that a rule is reversible and keeps its laws."""
