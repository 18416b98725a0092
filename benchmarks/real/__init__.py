"""Real simulators, run once and stored, on which policies are then compared."""
