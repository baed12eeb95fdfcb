"""The files that users keep: checkpoints, tables and trajectories."""
