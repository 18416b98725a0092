def simulate(alternative, context, streams, price, unit_cost):
    """One day's profit. Each source of randomness has a stream of its own, so that every
    alternative meets the same customers.
    """
    customers = streams["customers"].poisson(context["demand"])
    return price * min(customers, alternative["stock"]) - unit_cost * alternative["stock"]
