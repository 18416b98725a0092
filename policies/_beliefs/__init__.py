"""Posteriors over the mean of every pair."""
