"""Runs on real Ray, on loopback."""
