"""Adapters for functions, classes and commands; and the built-in models, each an ordinary study."""
