"""The count of solves that an estimator has spent, and the warnings that all methods share."""

from dataclasses import replace

import numpy as np

from reliability.estimators.interface import Answers, Batch, Estimate, Model, Settings


class Budget:
    """A model that knows how many solves are left.

    Attributes:
        nearest_failure: The least distance from the origin of a failure that the search for design
            points has met. No β of a single mode can be above it.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model = model
        self.settings = settings
        self.size = model.size
        self.spent = 0
        self.failed = 0
        self.nearest_failure = np.inf

    @property
    def left(self) -> int:
        return self.settings.realisations - self.spent

    def solve(self, batch: Batch) -> Answers:
        """Solve a batch, which may be empty."""
        assert batch.count <= self.left, "an estimator must keep within its budget"
        if batch.count == 0:
            return Answers(np.empty(0), np.empty((0, batch.width(self.size))))
        answers = self.model(batch)
        self.spent += batch.count
        self.failed += int(np.isnan(answers.fos).sum())
        return answers

    def close(self, estimate: Estimate, *warnings: str) -> Estimate:
        """Put the counts into an estimate, and say what they mean for it.

        Weights that cover only the last solves are padded with zeros.
        """
        notes = [*warnings, *estimate.warnings]
        if self.failed:
            effect = "are left out" + (", and widen the interval" if estimate.interval else "")
            notes.append(f"Solves that gave no factor ({self.failed} of {self.spent}) {effect}.")
        precision = self.settings.precision
        if precision is not None and estimate.interval and (estimate.cov or 0) > precision:
            notes.append(
                f"The probability's coefficient of variation is {estimate.cov:.2g}, above the "
                f"precision of {precision:g} that was asked for: allow more realisations."
            )
        weights = estimate.weights
        if weights is not None:
            weights = np.concatenate([np.zeros(self.spent - len(weights)), weights])
        return replace(
            estimate,
            solves=self.spent,
            failed_solves=self.failed,
            weights=weights,
            warnings=tuple(notes),
        )


def next_round(done: int, cov: float | None, precision: float, least: int) -> int:
    """How many more samples should reach a precision: at most as many again, as `cov` is rough."""
    wanted = done if cov is None else int(done * ((cov / precision) ** 2 - 1))
    return max(least, min(wanted, done))
