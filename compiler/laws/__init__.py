"""Finds the additive quantities that a rule conserves."""
