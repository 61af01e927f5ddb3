"""Exact solvers for scheduling, RB allocation, prices and the optimum. Nothing here knows of Gymnasium."""
