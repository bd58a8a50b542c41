"""The command line. Heavy imports wait until a command runs, so that --help is immediate."""

from .group import main

__all__ = ["main"]
