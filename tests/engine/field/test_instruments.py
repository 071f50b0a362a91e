import numpy as np
import pandapower as pp
import pytest

from tests.support import IDEAL, substation_network

BOTH = {"scada": {"method": "wls"}, "stream": {"method": "linear"}}
STREAM, SCADA = {"stream": "linear"}, {"scada": "wls"}
RAMP = {"ramp": {"to": 1.1, "over": 10}}


def worst(run, name):
    score = run.summary["estimators"][name]
    return max(score["vm_worst"], np.radians(score["va_worst"]))


def channel(run, group, column, device, kind, branch=""):
    channels = run.table("channels").query("group == @group").reset_index()
    (place,) = channels.query("device == @device and kind == @kind and branch == @branch").index
    return run.table(group).set_index("time")[column].map(lambda values: values[place])


@pytest.mark.parametrize(("precision", "bound"), [("float64", 1e-8), ("float32", 2e-7)])
def test_ideal_instruments_give_the_truth_through_every_kind_of_switching(
    simulate, precision, bound
):
    events = [
        RAMP,
        {"at": 1.1, "trip": {"branch": "15-16"}},
        {"at": 2.1, "tap": {"branch": "12-11", "steps": 3}},
        {"at": 3.1, "shunt": {"bus": 4, "mvar": 100}},
        {"at": 4.1, "trip": {"branch": "19-20"}},
        {"at": 5.1, "reclose": {"branch": "19-20"}},
    ]
    run = simulate(
        grid="ieee39",
        duration=7,
        events=events,
        pmus=[{"buses": "all", "precision": precision, "link": {"latency": 0.02}, **IDEAL}],
        rtus=[{"buses": "all", "period": 0.5, "link": {"latency": 0.3}, **IDEAL}],
        estimators=BOTH,
    )
    assert worst(run, "scada") < 1e-8
    assert worst(run, "stream") < bound
    assert [score["coverage"] for score in run.summary["estimators"].values()] == [1, 1]
    assert run.vm("scada").loc[4.5, 20] == run.vm("stream").loc[4.5, 20] == 0


@pytest.mark.long
def test_both_estimators_work_on_coupled_buses_star_points_and_phase_shifts(simulate):
    pp.to_json(substation_network(), "grid.json")
    run = simulate(
        grid="grid.json",
        events=[RAMP],
        pmus=[{"buses": "optimal", "precision": "float64", **IDEAL}],
        rtus=[{"buses": "all", "period": 0.5, **IDEAL}],
        estimators=BOTH,
        monitors={"margin": {"method": "loadability", "source": "scada"}},
    )
    assert max(worst(run, "scada"), worst(run, "stream")) < 1e-8
    assert list(run.vm("scada").columns) == list(range(101, 111))


@pytest.mark.long
def test_errors_grow_with_the_class(simulate):
    scores = [
        simulate(
            grid="ieee39",
            duration=4,
            pmus=[{"buses": "optimal", "ct": accuracy, "pt": accuracy}],
            rtus=[{"buses": "all", "period": 0.1, "ct": accuracy, "pt": accuracy}],
            estimators=BOTH,
        ).summary["estimators"]
        for accuracy in (0.3, 0.6, 1.2)
    ]
    for name in BOTH:
        for error in ("vm_rmse", "va_rmse", "flow_rmse"):
            assert scores[0][name][error] < scores[1][name][error] < scores[2][name][error]


@pytest.mark.long
def test_a_seed_decides_the_summary(simulate):
    def summary(seed):
        found = simulate(
            seed=seed,
            events=[{"fluctuation": {"sigma": 0.02}}],
            pmus=[{"buses": "optimal", "link": {"latency": 0.02, "jitter": 0.01, "loss": 0.02}}],
            rtus=[{"buses": "all", "period": 0.5, "skew": 0.2}],
            estimators=BOTH,
            monitors={"margin": {"method": "loadability", "source": "stream"}},
        ).summary
        return {key: value for key, value in found.items() if key not in ("timing", "seed")}

    first = summary(1)
    assert first == summary(1)
    assert first["estimators"] != summary(2)["estimators"]


def test_adding_a_device_leaves_the_others_errors_as_they_were(simulate):
    few, more = (simulate(pmus=[{"buses": buses}]) for buses in ([6, 9], [2, 9, 6]))
    arguments = "pmus-0", "real", "pmu-9", "i", "9-14"
    assert channel(few, *arguments).equals(channel(more, *arguments))


def test_mixed_rates_are_aligned_on_exact_time_stamps(simulate):
    pmus = [{"buses": [2], "rate": 50}, {"buses": [6, 7], "rate": 30}, {"buses": [9], "rate": 60}]
    run = simulate(duration=1, pmus=pmus, estimators=STREAM)
    stamps = sorted({round(k / rate, 9) for rate in (30, 50, 60) for k in range(rate)})
    assert list(run.vm("stream").index) == stamps
    assert run.summary["estimators"]["stream"]["coverage"] == 1
    assert run.summary["pmus"]["expected"] == 50 + 2 * 30 + 60


def test_the_concentrator_waits_for_the_slowest_frame_but_not_past_its_window(simulate):
    pmus = [
        {"buses": [2, 6, 7], "rate": 10, "link": {"latency": 0.02}},
        {"buses": [9], "rate": 10, "link": {"latency": 0.07}},
    ]
    patient, hasty = (
        simulate(pmus=pmus, estimators=STREAM, concentrator={"wait": w}) for w in (0.09, 0.05)
    )
    for run, waited in ((patient, 0.07), (hasty, 0.05)):
        rows = run.table("estimates-stream")
        assert (rows.ready - rows.time).to_numpy() == pytest.approx(waited)
    assert (patient.summary["pmus"]["late"], hasty.summary["pmus"]["late"]) == (0, 20)
    assert hasty.summary["estimators"]["stream"]["unobserved"] == [10, 14]
    assert "will be late" in hasty.summary["notices"][0]
    assert patient.summary["estimators"]["stream"]["age_max"] == pytest.approx(0.17)
    assert patient.summary["estimators"]["stream"]["age_mean"] == pytest.approx(0.12, abs=0.002)


@pytest.mark.parametrize(("fault", "fate"), [("outage", "silent"), ("link_outage", "lost")])
def test_estimators_go_on_through_an_outage_and_name_what_they_miss(simulate, fault, fate):
    run = simulate(
        duration=3,
        events=[
            {"at": 1, fault: {"pmu": 6, "for": 1}},
            {"at": 1, fault: {"rtu": [6, 12, 13], "for": 1}},
        ],
        pmus=[{"buses": [2, 6, 7, 9], **IDEAL}],
        rtus=[{"buses": "all", "period": 0.25, "meters": ["voltage", "flow"], **IDEAL}],
        estimators=BOTH,
    )
    scores = run.summary["estimators"]
    assert (scores["stream"]["unobserved"], scores["scada"]["unobserved"]) == (
        [6, 11, 12, 13],
        [12],
    )
    assert run.vm("stream")[12].isna().sum() == run.summary["pmus"]["missing"] == 30
    assert max(worst(run, "stream"), worst(run, "scada")) < 2e-7
    assert run.table("links").set_index("device").loc["pmu-6", fate] == 30
    assert "Cannot see buses 6, 11, 12, 13" in run.log.text.to_numpy()


def test_with_every_device_out_estimates_fail_and_monitors_cannot_tell(simulate):
    run = simulate(
        duration=3,
        events=[{"at": 1, "outage": {"pmu": "all", "for": 1}}],
        pmus=[{"buses": "optimal", "rate": 10}],
        estimators=STREAM,
        monitors={"volts": "voltage"},
    )
    score = run.summary["estimators"]["stream"]
    assert (score["estimates"], score["failures"]) == (20, 10)
    assert [text.partition(":")[0] for text in run.log.query("source == 'volts'").text] == [
        "Cannot tell",
        "Normal",
    ]


def test_gross_errors_and_frozen_values_hit_their_channels_for_their_time(simulate):
    def run(*faults):
        return simulate(
            duration=4,
            events=[RAMP, *({"at": 1, kind: fault | {"for": 2}} for kind, fault in faults)],
            pmus=[{"buses": [2, 6], "rate": 1}],
            rtus=[{"buses": "all", "period": 1}],
        )

    clean = run()
    faulty = run(
        ("gross_error", {"rtu": 2, "quantity": "p", "branch": "4-2", "offset": 30}),
        ("gross_error", {"rtu": 3, "quantity": "q", "factor": -1}),
        ("gross_error", {"pmu": 2, "quantity": "va", "offset": 90}),
        ("freeze", {"pmu": 6}),
    )
    during = np.array([0, 1, 1, 0])
    flow, injection = ("rtus-0", "value", "rtu-2", "p", "2-4"), ("rtus-0", "value", "rtu-3", "q")
    assert (channel(faulty, *flow) - channel(clean, *flow)).to_numpy() == pytest.approx(
        0.3 * during
    )
    assert list(channel(faulty, *injection) / channel(clean, *injection)) == [1, -1, -1, 1]
    assert (
        np.stack(faulty.table("rtus-0").value) != np.stack(clean.table("rtus-0").value)
    ).sum() == 4
    assert channel(faulty, "pmus-0", "imag", "pmu-2", "v")[1] == pytest.approx(
        channel(clean, "pmus-0", "real", "pmu-2", "v")[1]
    )
    frozen, free = (channel(r, "pmus-0", "real", "pmu-6", "i", "6-11") for r in (faulty, clean))
    assert list(frozen) == [free[0], free[0], free[0], free[3]]


@pytest.mark.parametrize(
    ("flagged", "policy", "used"),
    [(True, "discard", False), (True, "keep", True), (False, "discard", True)],
)
def test_a_pmu_without_gps_is_dropped_only_if_it_says_so(simulate, flagged, policy, used):
    run = simulate(
        events=[{"at": 1, "gps_loss": {"pmu": 6, "drift": "100 us/s", "flagged": flagged}}],
        pmus=[{"buses": [2, 6, 7, 9], **IDEAL}],
        concentrator={"unsynchronised": policy},
        estimators={"stream": {"method": "linear", "bad_data": False, "zero_injection": False}},
    )
    score = run.summary["estimators"]["stream"]
    assert run.summary["pmus"]["unsynchronised"] == 30 * flagged
    assert (score["flow_worst"] > 1, score["unobserved"] == []) == (used, used)


def test_a_wrong_breaker_status_misleads_the_centre_but_not_the_grid(simulate):
    run = simulate(
        duration=4,
        events=[{"at": 1, "wrong_status": {"branch": "2-3", "shows": "open", "for": 2}}],
        rtus=[{"buses": "all", "period": 1, "ct": "ideal", "pt": "ideal", "noise": 1e-9}],
        estimators={"scada": {"method": "wls", "bad_data": False}},
    )
    assert list(run.table("errors-scada").va > 0.1) == [False, True, True, False]
    assert np.ptp(run.vm()[3]) < 1e-9


def test_a_trip_that_no_device_reports_stays_unknown_to_the_centre(simulate):
    run = simulate(
        duration=3,
        events=[
            {"at": 0.5, "link_outage": {"rtu": [2, 4], "for": 1}},
            {"at": 0.6, "trip": {"branch": "2-4"}},
        ],
        rtus=[{"buses": "all", "period": 1, **IDEAL}],
        estimators=SCADA,
    )
    assert list(run.table("errors-scada").flow > 1e-3) == [False, False, False]
    assert list(run.table("estimates-scada").network.diff().fillna(0) != 0) == [False, False, True]


def test_skewed_rtus_sample_a_moving_grid_at_their_own_times(simulate):
    run = simulate(
        duration=4,
        events=[RAMP],
        rtus=[{"buses": "all", "period": 2, "skew": 1.6, **IDEAL}],
        estimators=SCADA,
    )
    scan, buses = run.table("rtus-0").iloc[0], list(range(1, 15))
    offsets = scan.delay.astype(float).round(6)
    assert len(set(offsets)) > 3
    assert offsets.max() < 1.6
    expected = [run.vm().loc[offset, bus] for bus, offset in zip(buses, offsets, strict=True)]
    assert scan.value[:14] == pytest.approx(expected, abs=1e-12)
    assert worst(run, "scada") > 1e-5


def test_channel_limits_and_partial_metering_choose_the_channels(simulate):
    run = simulate(
        pmus=[{"buses": [2, 4, 6, 7, 9, 13], "channels": 2}],
        rtus=[{"buses": [1, 2], "meters": ["flow"], "branches": ["1-2", "2-5"]}],
        estimators=STREAM,
    )
    channels = run.table("channels")
    assert set(channels.query("kind == 'i'").groupby("device").size()) == {2}
    assert run.summary["estimators"]["stream"]["coverage"] == 1
    flows = channels.query("group == 'rtus-0'")
    assert sorted(set(zip(flows.bus, flows.branch, strict=True))) == [
        (1, "1-2"),
        (2, "1-2"),
        (2, "2-5"),
    ]
