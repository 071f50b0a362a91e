import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from devices.accuracy import CT_CLASSES, PT_CLASSES
from devices.emulated import (
    Freeze,
    GpsLoss,
    LinkQuality,
    Links,
    PmuFleet,
    PmuModel,
    RtuFleet,
    RtuModel,
    Wiring,
)
from devices.emulated.streams import RandomStreams
from devices.emulated.transformers import InstrumentTransformers
from tests.support import IDEAL

MANY = 4000
NAMES = [f"device-{number}" for number in range(MANY)]
WIRING = Wiring(NAMES, [f"{name} line" for name in NAMES], np.arange(MANY), np.full(MANY, 2.0))
TRUE = np.r_[np.full(MANY, 1.02 * np.exp(0.3j)), np.full(MANY, 0.8 * np.exp(-0.1j))]


@given(
    st.sets(st.text(max_size=5), min_size=1, max_size=9), st.integers(0, 10**9), st.integers(0, 99)
)
def test_a_stream_does_not_depend_on_the_other_streams(names, count, seed):
    names = sorted(names)
    together = RandomStreams(seed, names + NAMES[:100], "noise").normal(count)
    assert together[len(names) - 1] == RandomStreams(seed, names[-1:], "noise").normal(count)[0]


def test_streams_are_normal_and_independent():
    streams = RandomStreams(1, NAMES[:4], "noise")
    draws = np.array([streams.normal(count) for count in range(20_000)]).view(float)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    correlation = np.corrcoef(np.c_[draws[1:], draws[:-1]].T)
    assert abs(correlation - np.eye(16)).max() < 0.03


@pytest.mark.parametrize(
    ("accuracy", "share", "percent", "degrees"),
    [
        (CT_CLASSES["0.3"], 1.0, 0.3, 0.26),
        (CT_CLASSES["0.3"], 0.1, 0.6, 0.52),
        (CT_CLASSES["1.2"], 1.5, 1.2, 1.04),
        (CT_CLASSES["0.5"], 0.05, 1.5, 1.5),
        (CT_CLASSES["0.2s"], 0.2, 0.2, 1 / 6),
        (PT_CLASSES["0.6"], 0.9, 0.6, 0.52),
        (PT_CLASSES["0.5"], 1.0, 0.5, 1 / 3),
    ],
)
def test_errors_fill_their_class_and_stay_the_same(accuracy, share, percent, degrees):
    transformers = InstrumentTransformers(accuracy, 1, NAMES, "ct")
    gain = transformers.gain(np.full(MANY, share), 0)
    assert 0.99 * percent < 100 * abs(abs(gain) - 1).max() <= percent
    assert 0.99 * degrees < abs(np.angle(gain, deg=True)).max() <= degrees
    assert np.array_equal(gain, transformers.gain(np.full(MANY, share), 77))


def test_nuquis_preset_draws_afresh_with_the_limit_as_sigma():
    transformers = InstrumentTransformers(PT_CLASSES["nuqui-0.3"], 1, ["one"], "pt")
    gain = np.array([transformers.gain(np.ones(1), count) for count in range(5000)])
    assert abs(gain).std() == pytest.approx(0.003, rel=0.05)
    assert np.angle(gain, deg=True).std() == pytest.approx(0.52, rel=0.05)


def test_a_pmus_sigma_covers_all_its_errors():
    fleet = PmuFleet(PmuModel("0.6", "0.3", noise=0.002, clock_error=10e-6), WIRING, 60, 1)
    phasors, flags = fleet.measure(0, 0.0, TRUE)
    assert phasors.dtype == np.complex64
    assert not flags.any()
    for part in np.split(abs(phasors - TRUE) / abs(fleet.sigma(phasors)), 2):
        assert np.sqrt(np.mean(part**2)) == pytest.approx(1, abs=0.04)


def test_a_drifting_clock_turns_every_phasor_of_its_pmu_and_is_flagged():
    fleet = PmuFleet(PmuModel(**IDEAL), WIRING, 50, 1)
    fleet.faults.append(GpsLoss(np.array([3]), since=5.0, drift=2e-6))
    phasors, flags = fleet.measure(0, 25.0, TRUE)
    turn = np.angle(phasors / TRUE, deg=True)
    assert np.flatnonzero(abs(turn) > 1e-4).tolist() == [3, MANY + 3]
    assert turn[[3, MANY + 3]] == pytest.approx(-360 * 50 * 40e-6, rel=1e-4)
    assert flags[3] == 0b0010_0001_0001_0000  # unsynchronised, within 100 µs, for under 100 s


def test_meter_noise_follows_nuquis_formula():
    values = RtuFleet(RtuModel("ideal", "ideal"), WIRING, 1).measure(0, TRUE)
    assert values[:MANY].std() == pytest.approx((0.02 * 1.02 + 0.0052 * 1.2) / 3, rel=0.04)
    assert values[MANY::2].std() == pytest.approx((0.02 * 1.02 * 0.8 + 0.0052 * 2) / 3, rel=0.04)


def test_an_rtus_sigma_covers_all_its_errors():
    fleet = RtuFleet(RtuModel("1.2", "1.2", 0.003, 0.0, bits=8), WIRING, 1)
    values, power = fleet.measure(0, TRUE), 1.02 * 0.8 * np.exp(0.4j)
    error = (
        values - np.r_[np.full(MANY, 1.02), np.tile([power.real, power.imag], MANY)]
    ) / fleet.sigma(values)
    for part in (error[:MANY], error[MANY::2], error[MANY + 1 :: 2]):
        assert np.sqrt(np.mean(part**2)) == pytest.approx(1, abs=0.04)
    steps = values[MANY:] / (2 * 2.0 / 256)
    assert abs(steps - steps.round()).max() < 1e-9


def test_a_deadband_holds_a_value_until_it_has_moved_enough():
    fleet = RtuFleet(RtuModel("ideal", "ideal", 0, 0, deadband=0.01), WIRING, 1)
    readings = [fleet.measure(0, TRUE * vm / 1.02)[0] for vm in (1.0, 1.006, 1.011, 1.013, 1.005)]
    assert readings == pytest.approx([1.0, 1.0, 1.0, 1.013, 1.013])


def test_links_have_their_latency_jitter_and_loss():
    links = Links(LinkQuality(0.05, 0.01, 0.1), NAMES, 1)
    delays = np.array([links.delays(count) for count in range(10)])
    arrived = delays[np.isfinite(delays)]
    assert arrived.size / delays.size == pytest.approx(0.9, abs=0.005)
    assert (arrived.mean(), arrived.std()) == pytest.approx((0.05, 0.01), rel=0.02)


def test_bursts_have_their_length_and_frequency():
    links = Links(LinkQuality(burst_chance=0.01, burst_length=8), NAMES[:200], 1)
    lost = np.isinf([links.delays(count) for count in range(2000)])
    bursts = (lost[1:] & ~lost[:-1]).sum()
    assert lost.sum() / bursts == pytest.approx(8, rel=0.05)
    assert bursts / (~lost).sum() == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize(
    ("victim", "fault"),
    [
        ("a PMU", "outage"),
        ("an RTU", "outage"),
        ("an RTU", GpsLoss(np.array([0]), since=0, drift=1e-6)),
        ("a link", Freeze(np.array([0]))),
    ],
)
def test_a_fault_that_a_device_cannot_have_is_an_error(victim, fault):
    pmus, rtus = PmuFleet(PmuModel(), WIRING, 60, 1), RtuFleet(RtuModel(), WIRING, 1)
    links = Links(LinkQuality(), NAMES, 1)
    faults, use = {
        "a PMU": (pmus.faults, lambda: pmus.measure(0, 0.0, TRUE)),
        "an RTU": (rtus.faults, lambda: rtus.measure(0, TRUE)),
        "a link": (links.faults, lambda: links.delays(0)),
    }[victim]
    faults.append(fault)
    with pytest.raises(TypeError, match=f"{victim} cannot have the fault {type(fault).__name__}"):
        use()
