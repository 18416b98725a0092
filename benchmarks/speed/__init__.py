"""Speed and scale, each beside its peer in the same run. Give it a quiet machine."""
