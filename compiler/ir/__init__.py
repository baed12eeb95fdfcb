"""The one representation that the provers and every back end read."""
