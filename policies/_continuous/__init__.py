"""Continuous contexts: Ding, Hong, Shen and Zhang, "Knowledge Gradient for Selection with Covariates"."""
