"""The policy `auto`: one Gaussian process over all pairs, and a rule that spends on doubt."""
