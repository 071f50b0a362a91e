"""The whole state from fewer than 2N − 1 values (§3.1.2, §5.1.2, §6.7)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import LinearRegression

from testbed.grid import load_grid
from testbed.grid.arrays import Floats, Ints
from testbed.learning.cases import FIT, PRUNE, TEST, UNSEEN
from testbed.learning.reduced_training import STILL, fitted_perceptron
from testbed.published.experiment import (
    Cell,
    Comparison,
    Findings,
    Plot,
    Row,
    Series,
    Setup,
    Table,
)
from testbed.published.onwuachumba.observations import (
    APART,
    DISPATCHES,
    LOAD_BUSES,
    Observations,
    large,
    small,
)

NOISE, CHECKED = 0.01, 5
"""One in so many training patterns weighs the hidden layer, and is not fitted."""
MODELS = ("Perceptron", "Linear regression", "Mean of the training states")
NOTES = (
    "The network is the testbed's, with one hidden layer beside a linear path, of as many units "
    "as the first of the thesis's two. It has the thesis's numbers of patterns, drawn at random "
    "from the observations. The loads of 14 buses vary independently, so that the tested "
    "patterns do not lie on the same few lines as the trained ones.",
    "The thesis gives no unit for its MSE. Ours is over magnitudes in pu and angles in radians, "
    "and is also given with degrees. The least R² is of the worst output that varies at all.",
    "As in the thesis, the compared figures are for exact inputs, and on 118 buses the tested "
    "patterns lie between trained ones on one curve. Linear regression is the baseline that "
    "shows how easy that is. All three models are also trained and tested with noise of 1 % of "
    "each reading.",
    "A plant's voltage leaves its set-point only in the few patterns that reach a reactive limit, "
    "so its R² can be very low though its error is small. The least R² is therefore also given "
    "for the buses without a plant.",
)


@dataclass(frozen=True)
class Scores:
    mse: float
    mse_with_degrees: float
    magnitudes: float
    """This and those below are the least R²."""
    without_plants: float
    angles: float


@dataclass(frozen=True, eq=False)
class Task:
    title: str
    where: str
    observations: Observations
    columns: Ints
    use: Ints
    hidden: int
    published: tuple[int, float, float, float]
    """The inputs, the test MSE, and the least R² of the magnitudes and of the angles."""

    def predictions(self, noise: float, seed: int) -> list[Floats]:
        """Return what each of `MODELS` says of the tested patterns."""
        exact, states = self.observations.cases.exact[:, self.columns], self.observations.states
        inputs = exact * np.random.default_rng(seed).normal(1, noise, exact.shape)
        known, asked = np.isin(self.use, (FIT, PRUNE)), inputs[self.use == TEST]
        return [
            fitted_perceptron(inputs, states, self.use, self.hidden, seed)(asked),
            LinearRegression().fit(inputs[known], states[known]).predict(asked),
            np.tile(states[known].mean(axis=0), (len(asked), 1)),
        ]

    def scores(self, said: Floats) -> Scores:
        true = self.observations.states[self.use == TEST]
        squares, spread = ((said - true) ** 2).mean(axis=0), true.var(axis=0)
        explained = np.where(spread > STILL**2, 1 - squares / np.maximum(spread, STILL**2), 1)
        of_vm, of_va = squares.reshape(2, -1).mean(axis=1)
        magnitudes, angles = explained.reshape(2, -1)
        return Scores(
            (of_vm + of_va) / 2,
            (of_vm + of_va * np.degrees(1) ** 2) / 2,
            magnitudes.min(),
            np.delete(magnitudes, self.observations.grid.generators.node).min(),
            angles.min(),
        )


def estimators(setup: Setup) -> Findings:
    tasks, comparisons = _tasks(setup), []
    baselines: list[list[Cell]] = []
    errors: dict[str, list[float]] = {}
    for task in setup.each(tasks):
        exact, noisy = (task.predictions(noise, setup.seed) for noise in (0.0, NOISE))
        inputs, mse, of_vm, of_va = task.published
        ours = task.scores(exact[0])
        rows = [
            Row("Inputs", len(task.columns), inputs),
            Row("Test MSE, with radians", ours.mse, mse),
            Row("Test MSE, with degrees", ours.mse_with_degrees, mse),
            Row("Least R² of a magnitude", ours.magnitudes, of_vm),
            Row("The same, without the plants' buses", ours.without_plants),
            Row("Least R² of an angle", ours.angles, of_va),
        ]
        comparisons.append(Comparison(task.title, task.where, rows))
        for model, *both in zip(MODELS, exact, noisy, strict=True):
            clean, rough = map(task.scores, both)
            baselines.append(
                [
                    task.title,
                    model,
                    clean.mse,
                    clean.without_plants,
                    rough.mse,
                    rough.without_plants,
                ]
            )
            errors.setdefault(model, []).append(clean.mse)
    titles = [task.title for task in tasks]
    series = [Series(model, titles, each) for model, each in errors.items()]
    series.insert(1, Series(MODELS[0], titles, [task.published[1] for task in tasks], True))
    columns = ["Inputs", "Model", "MSE", "Least R², no plants", "With noise: MSE", "Least R²"]
    return Findings(
        "The IEEE 14 and 118-bus systems, as in the thesis.",
        comparisons,
        [Plot("Test error on exact inputs", "", "MSE", series, log=True, bars=True)],
        NOTES,
        [Table("Beside the baselines", columns, baselines)],
    )


def _split(tested: Ints, trained: int, total: int, random: np.random.Generator) -> Ints:
    use = np.full(total, UNSEEN)
    chosen = random.permutation(np.setdiff1d(np.arange(total), tested))[:trained]
    use[tested], use[chosen] = TEST, FIT
    use[chosen[::CHECKED]] = PRUNE
    return use


def _tasks(setup: Setup) -> list[Task]:
    grid, random = load_grid("ieee14"), np.random.default_rng(setup.seed)
    base, third = (small(grid, megawatts, APART, setup.seed) for megawatts in (40, 50))
    loads = np.array([base.names.index(f"{kind}L{bus}") for kind in "PQ" for bus in LOAD_BUSES])
    half = len(base.states) // 2
    halves = _split(random.permutation(2 * half)[:half], half, 2 * half, random)
    levels = setup.size(251, 30)
    many, total = large(load_grid("ieee118"), levels), levels * len(DISPATCHES)
    thirds = _split(random.permutation(levels)[: 2 * levels // 3], total // 3, total, random)
    return [
        Task("14 buses, loads", "§3.1.2", base, loads, halves, 10, (16, 2.33e-3, 0.9974, 0.9454)),
        Task(
            "14 buses, critical variables",
            "§5.1.2",
            third,
            third.critical().columns,
            halves,
            10,
            (21, 1.38e-4, 0.9966, 0.9998),
        ),
        Task(
            "118 buses, critical variables",
            "§6.7",
            many,
            many.critical().columns,
            thirds,
            setup.size(60, 5),
            (151, 2.04e-6, 0.8571, 0.999987),
        ),
    ]
