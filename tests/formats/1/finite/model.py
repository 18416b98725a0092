def simulate(alternative, context, rng, seed):
    if seed % 7 == 0:
        raise ValueError("diverged")
    return {"value": rng.normal(-abs(alternative["dose"] - context["age"] / 20), 0.2), "note": "x"}
