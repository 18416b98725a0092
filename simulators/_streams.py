"""A generator for each source of randomness, so that one's draws never shift another's."""

import hashlib
from collections.abc import Hashable

import numpy as np


class Streams(dict[Hashable, np.random.Generator]):
    """`streams["arrivals"]` is a generator that depends on that name and the seed alone."""

    def __init__(self, seed: int) -> None:
        super().__init__()
        self.seed = seed

    def __missing__(self, name: Hashable) -> np.random.Generator:
        parts = name if isinstance(name, tuple) else (name,)
        digest = hashlib.blake2b("\0".join(map(str, parts)).encode(), digest_size=8).digest()
        self[name] = np.random.default_rng([self.seed, int.from_bytes(digest)])
        return self[name]
