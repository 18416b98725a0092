"""The log of evaluations, and the folder that keeps it."""
