"""A stand-in for your program: reads shop.ini, and writes each day's profit to days.csv."""

import configparser
import random
import sys
from pathlib import Path

settings = configparser.ConfigParser()
settings.read(sys.argv[1])
stock, demand, days = (settings.getint("shop", key) for key in ("stock", "demand", "days"))
random.seed(int(sys.argv[2]))

sold = [min(max(0, round(random.gauss(demand, demand**0.5))), stock) for _ in range(days)]
rows = [f"{day},{5 * count - 3 * stock}" for day, count in enumerate(sold, 1)]
Path("days.csv").write_text("\n".join(["day,profit", *rows, ""]))
print(f"sold out on {sold.count(stock)} days")
