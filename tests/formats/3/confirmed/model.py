def simulate(alternative, context, rng, seed):
    if (seed + round(10 * alternative["dose"])) % 7 == 0:
        return None
    value = rng.normal(-abs(alternative["dose"] - context["age"] / 20), 0.2)
    return {"value": value, "load": rng.normal(alternative["dose"], 0.1), "note": "x"}
