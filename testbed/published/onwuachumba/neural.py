"""The whole state from fewer than 2N − 1 values (§3.1.2, §5.1.2, §6.7)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import LinearRegression

from testbed.grid import load_grid
from testbed.grid.arrays import Floats, Ints
from testbed.learning.cases import FIT, PRUNE, TEST, UNSEEN
from testbed.learning.reduced_training import LEAST_VARIATION, fitted_perceptron
from testbed.published.experiment import Compared, Results, Series, Setup
from testbed.published.onwuachumba import observations as observed
from testbed.published.onwuachumba.observations import APART, LOAD_BUSES, Observations, large, small

NOISE = 0.01
"""The sigma of the noisy inputs, as a share of each reading."""
CHECKED = 5
"""One in this many training patterns is not fitted, but decides how far the hidden layer counts."""
MODELS = ("Perceptron", "Linear regression", "Mean of the training states")
PUBLISHED = (
    (16, 2.33e-3, 0.9974, 0.9454),
    (21, 1.38e-4, 0.9966, 0.9998),
    (151, 2.04e-6, 0.8571, 0.999987),
)
"""`Task.published` for each of the three tasks."""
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
class Accuracy:
    """How well a model predicts the tested patterns."""

    mse: float
    mse_with_degrees: float
    magnitudes: float
    """The least R² of a magnitude. The fields below are the least R² of other outputs."""
    without_plants: float
    angles: float


@dataclass(frozen=True, eq=False)
class Task:
    """One of the thesis's networks: its input columns, the use of each pattern, and its size."""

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

    def scores(self, predicted: Floats) -> Accuracy:
        true = self.observations.states[self.use == TEST]
        squares, spread = ((predicted - true) ** 2).mean(axis=0), true.var(axis=0)
        explained = np.where(
            spread > LEAST_VARIATION**2, 1 - squares / np.maximum(spread, LEAST_VARIATION**2), 1
        )
        of_vm, of_va = squares.reshape(2, -1).mean(axis=1)
        magnitudes, angles = explained.reshape(2, -1)
        return Accuracy(
            (of_vm + of_va) / 2,
            (of_vm + of_va * np.degrees(1) ** 2) / 2,
            magnitudes.min(),
            np.delete(magnitudes, self.observations.grid.generators.node).min(),
            angles.min(),
        )


def estimators(setup: Setup) -> Results:
    results = Results("The IEEE 14 and 118-bus systems, as in the thesis.", NOTES)
    tasks, baselines = _tasks(setup), []
    errors: dict[str, list[float]] = {}
    for task in setup.each(tasks):
        exact, noisy = (task.predictions(noise, setup.seed) for noise in (0.0, NOISE))
        inputs, mse, of_vm, of_va = task.published
        ours = task.scores(exact[0])
        rows = [
            Compared("Inputs", len(task.columns), inputs),
            Compared("Test MSE, with radians", ours.mse, mse),
            Compared("Test MSE, with degrees", ours.mse_with_degrees, mse),
            Compared("Least R² of a magnitude", ours.magnitudes, of_vm),
            Compared("The same, without the plants' buses", ours.without_plants),
            Compared("Least R² of an angle", ours.angles, of_va),
        ]
        results.compare(task.title, task.where, rows)
        for model, *both in zip(MODELS, exact, noisy, strict=True):
            clean, rough = map(task.scores, both)
            figures = clean.mse, clean.without_plants, rough.mse, rough.without_plants
            baselines.append([task.title, model, *figures])
            errors.setdefault(model, []).append(clean.mse)
    titles = [task.title for task in tasks]
    series = [Series(model, titles, each) for model, each in errors.items()]
    series.insert(1, Series(MODELS[0], titles, [task.published[1] for task in tasks], True))
    columns = ["Inputs", "Model", "MSE", "Least R², no plants", "With noise: MSE", "Least R²"]
    results.plot("Test error on exact inputs", "", "MSE", series, log=True, bars=True)
    results.tabulate("Beside the baselines", columns, baselines)
    return results


def _split(tested: Ints, trained: int, total: int, random: np.random.Generator) -> Ints:
    """Return each pattern's use. Some are tested, and so many of the others are trained on."""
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
    levels, hidden = setup.size((251, 60), (30, 5))
    many, total = large(load_grid("ieee118"), levels), levels * len(observed.DISPATCHES)
    thirds = _split(random.permutation(levels)[: 2 * levels // 3], total // 3, total, random)
    designs = [
        ("14 buses, loads", "§3.1.2", base, loads, halves, 10),
        ("14 buses, critical variables", "§5.1.2", third, third.critical().columns, halves, 10),
        ("118 buses, critical variables", "§6.7", many, many.critical().columns, thirds, hidden),
    ]
    return [Task(*design, published) for design, published in zip(designs, PUBLISHED, strict=True)]
