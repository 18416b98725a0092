"""Comparing policies over many replications of a study whose true means are known."""
