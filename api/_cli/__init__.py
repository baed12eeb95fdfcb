"""The `revlattice` command."""
