"""The approximations that an experiment can name."""

from experiments.approximations import (
    backordering,
    losses,
    maintenance,
    queueing,
    stopping,
    transient,
)
from experiments.approximations.declaring import BuiltIn

__all__ = ["BUILT_IN"]

BUILT_IN: dict[str, BuiltIn] = {
    approximation.name: approximation
    for approximation in (
        losses.erlang_loss,
        backordering.metric,
        backordering.vari_metric,
        stopping.renewal_reward,
        backordering.convolution,
        queueing.finite_fleet,
        losses.engset,
        queueing.finite_shop,
        losses.lateral,
        backordering.cannibalization,
        stopping.redundancy,
        transient.dyna_metric,
        maintenance.reported_reliability,
        maintenance.scheduled_renewal,
        maintenance.order_ahead,
    )
}
