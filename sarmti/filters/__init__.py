"""The Kalman filter, EKF and smoother that all packages use; the IMM; motion models; consistency tests."""

from sarmti.filters.consistency import Consistency, innovation_bound_test, nees_test, nis_test, whiteness_test
from sarmti.filters.estimates import Estimate, Filtered, Updated
from sarmti.filters.extended import extended_kalman_filter, extended_predict, extended_update
from sarmti.filters.interacting import Mixture, imm_filter
from sarmti.filters.kalman import SteadyState, kalman_filter, predict, rts_smooth, steady_state, update
from sarmti.filters.motion import (
    ConstantAcceleration,
    ConstantVelocity,
    CoordinatedTurn,
    DecoupledRangeDoppler,
    MotionModel,
)

__all__ = [
    "Consistency",
    "ConstantAcceleration",
    "ConstantVelocity",
    "CoordinatedTurn",
    "DecoupledRangeDoppler",
    "Estimate",
    "Filtered",
    "Mixture",
    "MotionModel",
    "SteadyState",
    "Updated",
    "extended_kalman_filter",
    "extended_predict",
    "extended_update",
    "imm_filter",
    "innovation_bound_test",
    "kalman_filter",
    "nees_test",
    "nis_test",
    "predict",
    "rts_smooth",
    "steady_state",
    "update",
    "whiteness_test",
]
