"""Ray: connecting, the pool of workers, and launch templates."""
