"""Searching ranges on live simulators, beside CMA-ES, ASTRO-DF and Optuna."""
