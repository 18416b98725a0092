"""An evaluation's seed, from the study's seed, the pair and the replication alone."""

import hashlib
from functools import lru_cache

MASK = 2**31 - 1


def evaluation_seed(study_seed: int, alternative: str, context: str, replication: int) -> int:
    """Every step can be undone on 31 bits, so a pair never gets the same seed twice."""
    offset, key = _pair_keys(study_seed, alternative, context)
    mixed = (offset + replication) & MASK
    for multiplier in (0x45D9F3B, 0x2C1B3C6D):
        mixed = ((mixed ^ (mixed >> 15) ^ key) * multiplier) & MASK
    return mixed ^ (mixed >> 16)


@lru_cache(maxsize=65_536)
def _pair_keys(study_seed: int, alternative: str, context: str) -> tuple[int, int]:
    text = f"{study_seed}\0{alternative}\0{context}".encode()
    digest = int.from_bytes(hashlib.blake2b(text, digest_size=8).digest())
    return digest & MASK, (digest >> 32) & MASK
