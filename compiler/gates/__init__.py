"""Boolean circuits for the bit-sliced back end."""
