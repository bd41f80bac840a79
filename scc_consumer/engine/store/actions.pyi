import numpy as np
from numpy.typing import NDArray

def end_of_link(actions: NDArray[np.uint8], row: int) -> int: ...
