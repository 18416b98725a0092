"""Dispatching drivers."""

from .model import simulate, true_mean

__all__ = ["simulate", "true_mean"]
