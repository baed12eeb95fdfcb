"""The names of the files in a folder of results."""

MANIFEST = "run.json"
CHECKPOINT = "checkpoint.npz"
TABLE = "observables.csv"
TRAJECTORY = "trajectory.gsd"
REPORT = "report.html"
FIGURES = "figures"

SWEEP_MANIFEST = "sweep.json"
SWEEP_TABLE = "sweep.csv"
POINTS = "points"
POINT_MANIFEST = "point.json"
