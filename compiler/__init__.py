"""From a rule file to a proven, built module. Internal: users import `revlattice`."""
