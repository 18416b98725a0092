"""A stand-in for your program: prints one day's profit."""

import argparse
import random

parser = argparse.ArgumentParser()
for flag in ("--stock", "--demand", "--seed"):
    parser.add_argument(flag, type=int, required=True)
given = parser.parse_args()

customers = max(0, round(random.Random(given.seed).gauss(given.demand, given.demand**0.5)))
print(5 * min(customers, given.stock) - 3 * given.stock)
