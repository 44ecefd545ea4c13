"""Every beam of the codebook, once."""

from ...tensors.backend import Tensor
from ..search import Listener, Task


class Exhaustive:
    """Picks the beam whose pilot shows the highest SE. It needs no geometry."""

    is_adaptive = False

    def __init__(self, task: Task) -> None:
        self.probes, self.num_probes = task.codebook, task.codebook.num_beams
        self._beams, self._detector = task.beams(task.codebook), task.detector

    def scores(self, listen: Listener) -> Tensor:
        return self._detector.rates(listen(self._beams))
