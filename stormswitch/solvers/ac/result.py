"""What either AC power flow gives."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stormswitch.model.feeder import Generator
from stormswitch.model.kernels import Floats

VOLTAGE_TOLERANCE_PU = 1e-4
LOADING_TOLERANCE = 1e-3


@dataclass(frozen=True)
class AcResult:
    """Arrays are in the network's order.

    Without convergence no voltage or loading is known, or if the controls hunt, only their last.
    """

    converged: bool
    voltage_pu: Floats  # on the lowest phase; NaN where dark
    highest_pu: Floats
    mean_pu: Floats
    loading: Floats  # over the rating, on the worst phase; 0 where unrated or dead

    @classmethod
    def diverged(cls, buses: int, lines: int) -> Self:
        unknown = np.full(buses, np.nan)
        return cls(False, unknown, unknown, unknown, np.zeros(lines))

    def margin(self, v_min_pu: float, v_max_pu: float) -> float:
        """To the nearest limit, in pu of voltage or of a rating. Negative if that is broken."""
        low_pu, high_pu = np.nanmin(self.voltage_pu), np.nanmax(self.highest_pu)
        return min(low_pu - v_min_pu, v_max_pu - high_pu, 1 - self.loading.max(initial=0))


def generator_loading(unit: Generator, output_kva: complex) -> float:
    """Its output, losses included, over its rating in kW or in kVA, whichever is nearer."""
    max_kw = max(unit.max_kw, 1.0)
    max_kvar = max_kw if unit.max_kvar is None else unit.max_kvar
    return max(output_kva.real / max_kw, abs(output_kva) / abs(complex(max_kw, max_kvar)))
