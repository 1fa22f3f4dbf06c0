"""The approximations that an experiment can name."""

from experiments.approximations import backordering, losses, stopping
from experiments.approximations.interface import Approximation

__all__ = ["BUILT_IN"]

BUILT_IN: dict[str, Approximation] = {
    approximation.name: approximation
    for approximation in (
        losses.erlang_loss,
        backordering.metric,
        backordering.vari_metric,
        stopping.renewal_reward,
    )
}
