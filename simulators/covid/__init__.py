"""Covid-19 test allocation."""

from .model import simulate

__all__ = ["simulate"]
