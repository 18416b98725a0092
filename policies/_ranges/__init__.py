"""`auto` where the alternatives are a box: local models in frames that follow the good settings."""
