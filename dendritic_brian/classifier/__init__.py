"""The dendritic estimator. A fit has four steps: check (settings.py), prepare, learn (training.py) and keep."""

from .._released import __getattr__ as __getattr__
