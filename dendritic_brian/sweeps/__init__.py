"""Experiments as grids of trials, which are stored as they finish."""

from .sweep import Sweep, experiment, grid, plot_means

__all__ = ["Sweep", "experiment", "grid", "plot_means"]
