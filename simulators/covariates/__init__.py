"""The test problems of Ding, Hong, Shen and Zhang."""
