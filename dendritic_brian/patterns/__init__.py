"""Trials of spikes, and their labels."""

from .spikes import SpikePatterns, concatenated_ranges, nearest_step

__all__ = ["SpikePatterns", "concatenated_ranges", "nearest_step"]
