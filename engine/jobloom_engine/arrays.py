"""Array types, and the form in which kernels see a problem."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# Ticks stay below this, so that a float holds any instant exactly.
TIME_LIMIT = 2**53
# Later than any instant, with room to add one without overflow.
NEVER = 2**62


class Instance(NamedTuple):
    """A problem's data as plain arrays."""

    duration: Ints  # [job, machine]; 0 where the job cannot run
    weight: Floats
    release: Ints
    ready: Ints
