"""The policy `auto`: one Gaussian process over all pairs, and a rule that settles close races."""
