def simulate(alternative, context, rng, price, unit_cost):
    """One day's profit. Draw every random number from `rng`, so that runs can be repeated."""
    customers = rng.poisson(context["demand"])
    return price * min(customers, alternative["stock"]) - unit_cost * alternative["stock"]
