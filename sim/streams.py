"""Random streams. Each derives from the seed and its own index alone, so no result depends on who runs a block."""

from enum import IntEnum

import numpy as np

DEFAULT_SEED = 1


class Purpose(IntEnum):
    """Samples drawn for different purposes are independent."""

    ESTIMATE = 0
    PILOT = 1
    CROSS_CHECK = 2
    SELECTION = 3
    HISTORY = 4
    BAND = 5
    DESIGN = 6
    DRIFT = 7
    SKILL = 8
    ASSURANCE = 9


def stream(seed: int, purpose: Purpose, *index: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(int(purpose), *index))))
