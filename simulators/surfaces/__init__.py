"""The test functions of Cakmak, Gao and Zhou."""
