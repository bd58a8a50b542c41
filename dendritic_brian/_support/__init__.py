"""Checks, files and progress bars, which know nothing of neurons."""
