"""What `Phased` remembers of the homes that it was given. The model below it remembers nothing."""

from nilmtk_phased.model.estimators.home import HomeEstimator
from nilmtk_phased.model.estimators.summary import HomeSummary
from nilmtk_phased.model.inputs.frames import Readings
from nilmtk_phased.model.model import Model


class SeenHomes:
    """The homes that one fitted model was adapted to, for attributes such as `loads_`."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.last: HomeEstimator | None = None
        self.costs: tuple[float, ...] = ()
        self._inferred: dict[str, HomeSummary] = {}

    def estimators_for(self, frames: list[Readings]) -> list[HomeEstimator]:
        estimators = []
        for readings in frames:
            if len(readings.times):
                self._note(self.model.adapt(readings))
            estimators.append(self.last or self.model.adapt(readings))
        return estimators

    def summaries(self) -> dict[str, HomeSummary]:
        """Describe every training home, and every home in which something was inferred."""
        trained = {home.name: self.model.estimator_of(home).summary() for home in self.model.homes}
        return trained | self._inferred

    def model_to_save(self) -> Model:
        return self.model.following(self.last) if self.last else self.model

    def _note(self, estimator: HomeEstimator) -> None:
        self.last = estimator
        if estimator.inferred:
            self._inferred[estimator.name] = estimator.summary()
