"""From a log to the best alternatives, and how sure they are."""
