"""The clustered test problems of Li, Lam and Peng."""
