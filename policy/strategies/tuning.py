"""Fit each baseline, by name, on training data."""

from policy.replay.terms import Terms
from policy.replay.training_data import TrainingData
from policy.strategies import baselines, resting_baselines
from policy.strategies.interface import Strategy


class Baselines:
    """Tuning is done once for each set of terms."""

    def __init__(self, data: TrainingData) -> None:
        self.data = data
        self._deltas: dict[Terms, float] = {}
        self._posting: dict[Terms, Strategy] = {}

    def tuned_delta(self, terms: Terms) -> float:
        if terms not in self._deltas:
            self._deltas[terms] = baselines.tune_delta(self.data.episodes, terms)
        return self._deltas[terms]

    def fit(self, name: str, terms: Terms | None = None) -> Strategy:
        """The baseline for the order, or for other `terms` of it."""
        data, terms = self.data, terms or self.data.terms()
        match name:
            case "immediate":
                return baselines.immediate(terms)
            case "twap":
                return baselines.twap(terms)
            case "almgren_chriss":
                return baselines.almgren_chriss(terms, self._calibrated_delta())
            case "almgren_chriss_tuned":
                return baselines.almgren_chriss(terms, self.tuned_delta(terms))
            case "obizhaeva_wang":
                return baselines.obizhaeva_wang(terms, data.persistence)
            case "vwap":
                return baselines.vwap(terms, data.episodes)
            case "pov":
                return baselines.pov(terms, data.episodes)
            case "submit_and_leave":
                return resting_baselines.SubmitAndLeave(terms)
            case "post_and_cross":
                if terms not in self._posting:
                    self._posting[terms] = resting_baselines.post_and_cross(data.two_sided_episodes, terms)
                return self._posting[terms]
        raise KeyError(name)

    def _calibrated_delta(self) -> float:
        """beta − gamma / 2 for a lot, or beta where that is not positive and the model has no minimum."""
        impact = self.data.impact
        delta = impact.beta.value - impact.gamma.value / 2
        return (delta if delta > 0 else impact.beta.value) * self.data.instrument.size_step
