"""Running a study: the loop, its limits, and what the user sees meanwhile."""
