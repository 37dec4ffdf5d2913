"""The AC check of a decision: unbalanced where the feeder has a circuit, else balanced."""

import numpy as np

from stormswitch.model.decision import AcCheck
from stormswitch.model.feeder import Feeder
from stormswitch.model.kernels.flow import Physics
from stormswitch.model.problem import OperatingPoint, Problem
from stormswitch.solvers.ac.balanced import AcFlow
from stormswitch.solvers.ac.result import LOADING_TOLERANCE, VOLTAGE_TOLERANCE_PU, AcResult
from stormswitch.solvers.ac.tightening import Tightening
from stormswitch.solvers.ac.unbalanced import unbalanced_flow_of


class AcChecker:
    """Raises MissingExtraError for a feeder with a circuit if OpenDSS is not installed."""

    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder
        self._flow = unbalanced_flow_of(feeder) if feeder.circuit else AcFlow(feeder)

    def check(
        self, problem: Problem, point: OperatingPoint, stop_at: float = np.inf
    ) -> tuple[AcCheck, AcResult]:
        """The verdict on an operating point, and the power flow behind it.

        An unbalanced check that is not done at `stop_at` raises TimeoutError.
        """
        network, scale = problem.model.network, problem.model.scale[problem.period]
        conducting, share = problem.damage.conducting(point.closed), problem.bus_shares(point)
        if isinstance(self._flow, AcFlow):
            loads = network.physics.p_kw, network.physics.q_kvar
            result = self._flow.solve(conducting, *(scale * share * load for load in loads))
        else:
            result = self._flow.solve(conducting, share, scale, stop_at)
        if not result.converged:
            return AcCheck(converged=False, within_limits=False), result
        lowest = int(np.nanargmin(result.voltage_pu.round(7)))
        low_pu, high_pu = result.voltage_pu[lowest], np.nanmax(result.highest_pu)
        loading = result.loading.max(initial=0)
        check = AcCheck(
            converged=True,
            within_limits=bool(
                low_pu >= self._feeder.v_min_pu - VOLTAGE_TOLERANCE_PU
                and high_pu <= self._feeder.v_max_pu + VOLTAGE_TOLERANCE_PU
                and loading <= 1 + LOADING_TOLERANCE
            ),
            min_voltage_pu=round(low_pu, 6),
            min_voltage_bus=network.bus_ids[lowest],
            max_voltage_pu=round(high_pu, 6),
            max_loading_percent=round(100 * loading, 4) if loading else None,
            max_loading_line=network.line_ids[result.loading.argmax()] if loading else None,
        )
        return check, result

    def tightened(
        self,
        physics: Physics,
        scale: float,
        point: OperatingPoint,
        result: AcResult,
        rounds_left: int = 3,
    ) -> Physics:
        """Linear limits that rule out a point which failed; `physics` itself if none would help.

        The fewer `rounds_left` after this one, the harder it cuts.
        """
        return Tightening(self._feeder, physics, scale, point, result).limits(rounds_left)
