"""One proposal from the models: choose a region, model it, and maximize the acquisition there."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bayesopt_hpc.optimize import fitting, joint, regions, search, warps
from bayesopt_hpc.optimize.acquisition import Acquisition, Models
from bayesopt_hpc.optimize.arrays import Array
from bayesopt_hpc.optimize.busy import Strategy
from bayesopt_hpc.optimize.covariances import Covariance
from bayesopt_hpc.optimize.criteria import Criterion
from bayesopt_hpc.optimize.design import Design
from bayesopt_hpc.optimize.history import Data, are_new
from bayesopt_hpc.optimize.hypervolume import nondominated
from bayesopt_hpc.optimize.learner import Assumptions, FailureLearner, Learner, Surrogate, evenly
from bayesopt_hpc.optimize.noise import TWIN_OFFSET, Verdict, judge
from bayesopt_hpc.optimize.regions import Region
from bayesopt_hpc.optimize.space import Space

_MOST_CLASSIFIED = 100  # of each kind


@dataclass(frozen=True)
class Method:
    """The user's choices."""

    criterion: Criterion
    strategy: Strategy | None
    covariances: Sequence[Covariance]
    noise: bool | float | None
    learn_failures: bool


class Proposer:
    def __init__(self, space: Space, design: Design, method: Method) -> None:
        self._space, self._design, self._method = space, design, method
        self._learners: dict[tuple[str, int], Learner] = defaultdict(lambda: Learner(method.covariances))
        self._failure_learners: dict[str, FailureLearner] = defaultdict(lambda: FailureLearner(space.owner))
        self._models: dict[str, Models] = {}
        self._data: Data | None = None
        self._verdict = Verdict.NOISY if method.noise else Verdict.EXACT
        nugget = fitting.nugget_prior(method.noise)
        sd = method.noise if isinstance(method.noise, float) else None
        takes_warps = method.criterion.takes_warps and sd is None
        self._of_objectives = Assumptions(warps.for_objective if takes_warps else warps.linear, nugget, sd)
        self._of_constraints = Assumptions(warps.for_constraint, nugget)

    def candidates(self, data: Data, busy: Array, step: int, rng: np.random.Generator) -> Iterator[Array]:
        """Rows to run next, the most promising first."""
        self._take(data)
        whole = regions.everywhere(data, self._space)
        local = self._method.criterion.local and step % 4 and self._verdict is not Verdict.NOISY
        if local:
            yield from self._search(
                regions.around(data, self._space, data.ranking[0], np.ones(self._space.width), "best"),
                data,
                busy,
                step,
                rng,
            )
        self._model(whole, data)
        if self._verdict is Verdict.SUSPECT and self._space.real.any() and len(data) > 3 * self._space.dimension + 10:
            yield from self._twin(data, busy)
        yield from self._search(whole, data, busy, step, rng)

    def polish(self, data: Data, busy: Array, batch: Array, step: int, rng: np.random.Generator) -> Array:
        """Improve a batch as a whole."""
        self._take(data)
        models, seed = self._model(regions.everywhere(data, self._space), data), int(rng.integers(2**32))

        def given(earlier: Array) -> Acquisition:
            rows = np.vstack([busy, earlier])
            return Acquisition(models, self._method.criterion, self._method.strategy, rows, step + len(earlier), seed)

        return joint.polish(given, self._space, batch, rng)

    def _take(self, data: Data) -> None:
        if data is not self._data:
            self._data, self._models = data, {}

    def _twin(self, data: Data, busy: Array) -> Iterator[Array]:
        """The best point again, all but exactly, unless such a repeat is running."""
        if np.abs(busy[:, None] - data.x[data.ranking[:50]]).max(axis=2).min(initial=1.0) > 2 * TWIN_OFFSET:
            twin, column = data.x[data.ranking[0]].clip(0, 1), self._space.real.argmax()
            twin[column] += TWIN_OFFSET if twin[column] < 0.5 else -TWIN_OFFSET
            yield twin

    def _search(self, region: Region, data: Data, busy: Array, step: int, rng: np.random.Generator) -> Array:
        space, method, box = self._space, self._method, region.box
        models = self._model(region, data)
        acquisition = Acquisition(models, method.criterion, method.strategy, busy, step, int(rng.integers(2**32)))
        if region.name == "everywhere":
            spread = self._design.sample(256, rng)
        else:
            spread = space.snap(rng.uniform(box.low, box.high, (64, space.width)))
        leaders = region.rows[data.feasible[region.rows]]
        several = data.costs.shape[1] > 1 and len(leaders)
        anchors = data.x[
            leaders[nondominated(data.costs[leaders])] if several else region.rows[[0, 0, 0, 1, 2][: len(region.rows)]]
        ]
        candidates = np.vstack([spread, search.scatter(space, box, anchors, 128, rng)])
        taken = np.vstack([data.x, busy])
        rows, _ = search.maximize(acquisition, space, box, candidates, lambda rows: are_new(rows, taken))
        return rows

    def _model(self, region: Region, data: Data) -> Models:
        if region.name in self._models:
            return self._models[region.name]
        count = data.costs.shape[1]
        surrogates: list[Surrogate] = [
            self._learners[region.name, index].learn(
                data.x, y, region.rows, self._of_objectives if index < count else self._of_constraints, region.fitted
            )
            for index, y in enumerate(data.signals.T)
        ]
        if region.name == "everywhere" and self._method.noise is None:
            self._verdict = judge(data.x[data.succeeded], data.signals[data.succeeded, 0], lambda: surrogates[0])
        success = None
        if self._method.learn_failures and len(region.failures):
            rows = np.concatenate([evenly(part, _MOST_CLASSIFIED) for part in (region.rows, region.failures)])
            success = self._failure_learners[region.name].learn(data.x, data.succeeded, rows)
        objectives = [surrogate.gp for surrogate in surrogates[:count]]
        self._models[region.name] = Models(
            objectives,
            [surrogate.warp for surrogate in surrogates[:count]],
            np.column_stack([gp.smoothed() for gp in objectives])[data.feasible[region.rows]],
            [surrogate.gp for surrogate in surrogates[count:]],
            success,
        )
        return self._models[region.name]
