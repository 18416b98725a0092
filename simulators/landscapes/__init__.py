"""The test functions of Mes, Powell and Frazier."""
