"""Whatever a plug-in does, it is reported, and the run and the other methods are kept."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest

import testbed
from testbed.methods.plug_ins import containing_exits
from tests.engine import soundness

PRELUDE = """
import asyncio, itertools, signal, sys
from math import inf, nan
import numpy as np
from testbed.estimation import *
from testbed.grid import *
from testbed.security import Assessment

class Unspeakable(Exception):
    def __str__(self): raise RuntimeError

def throw(error): raise error
def endless(): endless()
def flat(given, **details): return Estimate(given.network, np.ones(14), **details)

def failure(**attributes):
    made = EstimationFailed("none")
    vars(made).update(attributes)
    raise made

def spoil(thing, depth=4):
    if isinstance(thing, np.ndarray):
        thing.flags.writeable = True
        thing[...] = 0
    elif depth and hasattr(thing, "__dict__"):
        for part in list(vars(thing).values()):
            spoil(part, depth - 1)

class Base:
    feed = "pmu"
    def __init__(self, grid): pass
"""
RAISING = [
    "1 / 0",
    "sys.exit(3)",
    "throw(KeyboardInterrupt)",
    "throw(asyncio.CancelledError)",
    "throw(StopIteration)",
    "throw(MemoryError)",
    "throw(Unspeakable)",
    "throw(OSError('half a letter: \\udc80'))",
    "endless()",
    "'rubbish'",
    "[None]",
]
FAULTY = {
    "estimate": [
        "None",
        "Estimate(given.network, ['a'] * 14)",
        "flat(given, iterations=10**30)",
        "flat(given, health=Health('good', 1))",
        "flat(given, health=Health(1, nan))",
        "flat(given, findings=[Finding('point', 'a', 'large')])",
        "flat(given, findings=[Finding('point', 'a', 1, (), 'meter')])",
        "flat(given, critical=5)",
        "flat(given, frequency=60)",
        "failure(findings=[1])",
        "given.network.settings.tap.fill(nan) or flat(given)",
    ],
    "assess": [
        "'rubbish'",
        "Assessment('high', True)",
        "Assessment(1, np.ones(2))",
        "Assessment(10**400, True)",
        "setattr(self, 'remark', np.ones(2))",
    ],
    "decide": [
        "itertools.repeat(Shed(fraction=0.1))",
        "[Trip(branch='1-99')]",
        "[Shed(fraction=nan)]",
        "[Shed(fraction=np.array([0.1]))]",
        "[Shed(fraction=0.1, buses=4)]",
        "[SwitchShunt(bus=9, mvar=1e300)]",
        "[SwitchShunt(bus=9, mvar=1j)]",
        "[Redispatch(generator=2, by_mw=5, over=-1)]",
        "[Redispatch(generator=2, by_mw=1e300)]",
        "setattr(self, 'due', nan)",
        "setattr(self, 'due', 'soon')",
    ],
}
ODD = {
    "estimate": [
        "Estimate(given.network, np.full(14, nan))",
        "Estimate(given.network, np.full(14, inf))",
        "Estimate(given.network, np.full(14, 1e300))",
        "Estimate(given.network, np.full(14, 1e14))",
        "Estimate(given.network, np.zeros(14))",
        "flat(given, health=Health(inf, 1, inf, -inf))",
        "flat(given, health=Health(1e308, 1))",
        "flat(given, findings=[Finding(1, ['a'], inf, (2,))])",
        "Estimate(Trip(branch='1-2').applied_to(given.network), np.ones(14))",
        "throw(EstimationFailed(['\\udc80'] * 9999))",
    ],
    "assess": [
        "Assessment(nan, False)",
        "Assessment(inf, True, '\\udc80')",
        "Assessment((-1) ** round(given.time * 5) * 1.7e308, False)",
    ],
    "decide": [
        "[Shed(fraction=np.float32(0.01), buses=np.array([4, 5]))]",
        "[MoveTap(branch='4-7', steps=np.int64(1)), BlockTaps(buses=range(4, 6))]",
        "setattr(self, 'due', inf)",
        "setattr(self, 'due', given.time + 1e-9)",
    ],
}
SECTIONS = {
    "estimate": ("estimators", {}),
    "assess": ("monitors", {"source": "stream"}),
    "decide": ("controllers", {"when": "volts"}),
}
PLAIN = {
    "duration": 1,
    "events": [{"at": 0.5, "trip": {"branch": "2-3"}}, {"ramp": {"to": 1.1, "over": 1}}],
    "pmus": [{"buses": "all", "rate": 5}],
    "rtus": [{"buses": "all", "period": 0.4}],
    "estimators": {"stream": "linear", "scada": "wls"},
    "monitors": {"volts": {"method": "voltage", "source": "stream"}},
}


def with_plug_ins(bodies, extra=""):
    """Return a scenario with a class for each expression, and the expressions by their names."""
    source, scenario, named = PRELUDE + extra, json.loads(json.dumps(PLAIN)), {}
    for action, expressions in bodies.items():
        kind, keys = SECTIONS[action]
        for expression in expressions:
            named[name := f"{action}_{len(named)}"] = expression
            source += f"class {name}(Base):\n    def {action}(self, given): return {expression}\n"
            scenario.setdefault(kind, {})[name] = {"method": f"faulty:{name}", **keys}
    Path("faulty.py").write_text(source)
    return scenario, named


def assert_undisturbed(run, plain):
    for name in (None, "stream", "scada"):
        assert np.array_equal(run.vm(name), plain.vm(name)), name
    for name in ("stream", "scada"):
        assert run.summary["estimators"][name] == plain.summary["estimators"][name]


@pytest.mark.long
def test_one_that_raises_or_returns_rubbish_is_reported(simulate):
    # Estimators take longest to score, and all three kinds are called in the same way.
    raising = {"estimate": RAISING[:3], "assess": RAISING[:3], "decide": RAISING}
    scenario, named = with_plug_ins({key: raising[key] + rest for key, rest in FAULTY.items()})
    with soundness.no_numerical_warnings():
        run = simulate(may_raise=True, **scenario)
    errors = run.log.query("kind == 'error'").groupby("source").text.first()
    assert [named[name] for name in named if name not in errors] == []
    assert errors["estimate_1"].startswith("SystemExit: 3 (faulty.py, line")
    soundness.assert_sound(run, 1, errors=len(named))
    assert_undisturbed(run, simulate(**PLAIN))


@pytest.mark.long
def test_odd_values_leave_a_sound_run(simulate, tmp_path):
    scenario, _ = with_plug_ins(ODD)
    with soundness.no_numerical_warnings():
        run = simulate(**scenario)
        soundness.assert_sound(run, 1)
        soundness.assert_opens_in_console(run)
    assert run.summary["estimators"]["estimate_2"]["failures"] == 5
    assert run.summary["monitors"]["assess_10"]["assessments"] == 0
    assert run.summary["actions"] == 3 * 5


@pytest.mark.long
def test_one_that_overwrites_all_it_is_given_harms_no_other(simulate):
    vandal = "class Base:\n    feed = 'both'\n    def __init__(self, grid): spoil(grid)\n"
    bodies = dict.fromkeys(SECTIONS, ("spoil(given)",))
    run = simulate(may_raise=True, **with_plug_ins(bodies, vandal)[0])
    assert_undisturbed(run, simulate(**PLAIN))


@pytest.mark.parametrize(
    ("member", "words"),
    [
        ("def __init__(self, grid): 1 / 0", "ZeroDivisionError"),
        ("def __init__(self, grid): sys.exit('no licence')", "SystemExit: no licence"),
        ("def __init__(self, grid): endless()", "RecursionError"),
        ("feed = quantity = property(lambda self: 1 / 0)", "ZeroDivisionError"),
        ("sys.exit(2)", "SystemExit: 2"),
    ],
)
def test_one_that_cannot_be_made_is_refused(refusal, member, words):
    base = f"class Base(Base):\n    {member}\n"
    message = refusal(**with_plug_ins({"estimate": ["None"], "assess": ["None"]}, base)[0])
    assert message.count(f"could not be made: {words}") == 2


@pytest.fixture
def _in_foreground():
    """A shell starts a job in the background with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_in_foreground")
def test_ctrl_c_outside_a_run_gets_out_of_a_plug_in():
    with pytest.raises(KeyboardInterrupt), containing_exits():
        signal.raise_signal(signal.SIGINT)


HANG = """
def hang(given):
    if given.time < 0.5: raise EstimationFailed("not yet")
    for _ in range(3):  # Stands for ever, with a user who goes on pressing Ctrl-C.
        try: signal.raise_signal(signal.SIGINT)
        except Exception: pass
    open("never left", "w")
"""


@pytest.mark.parametrize("action", SECTIONS)
def test_ctrl_c_ends_a_run_that_waits_in_a_plug_in(cli, action):
    scenario, _ = with_plug_ins({action: ["hang(given)"] * 2}, HANG)
    Path("s.yaml").write_text(json.dumps({"grid": "ieee14", **scenario}))
    result = cli("run", "s.yaml", "--out", "run", "--json")
    assert (result.status, result.json["outcome"]) == (130, "interrupted")
    assert f"waited in the plug-in faulty:{action}_0." in result.err
    assert not Path("never left").exists()
    assert testbed.open_run("run").vm("stream").index[:3].tolist() == [0, 0.2, 0.4]


@pytest.mark.usefixtures("_in_foreground")
def test_ctrl_c_names_a_plug_in_that_is_still_being_made(cli):
    slow = "class Base(Base):\n    def __init__(self, grid): raise KeyboardInterrupt\n"
    scenario, _ = with_plug_ins({"estimate": ["None"]}, slow)
    Path("s.yaml").write_text(json.dumps({"grid": "ieee14", **scenario}))
    result = cli("run", "s.yaml")
    assert (result.status, "made the plug-in faulty:estimate_0" in result.err) == (130, True)
