import subprocess
import sys
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

from testbed import InputError
from testbed.scenario.loading import load_scenario
from testbed.scenario.overrides import parse_overrides
from testbed.scenario.shipped_files import shipped_scenarios

START = "grid: ieee14\nduration: 10 s\n"


def write(text, encoding="utf-8"):
    Path("s.yaml").write_bytes(text.encode(encoding))
    return "s.yaml"


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("duraton: 1", "line 3: duraton: unknown key. Did you mean 'duration'?"),
        ("pmus:\n- buses: [2]\n  rate: -30", "line 5: pmus.0.rate: '-30' is negative. It must be"),
        ("pmus: [{buses: [2], rate: 1e9}]", "It must be at most 1000"),
        (
            "pmus:\n- {buses: [2, 99]}",
            "line 4: pmus.0: ieee14 has no bus 99. Its buses are numbered",
        ),
        ("pmus: [{buses: best}]", "has no bus named 'best'"),
        ("pmus: [{buses: all, ct: 0.4}]", "'0.4' is not a class of current transformer"),
        ("pmus: {buses: all}", "pmus: expected a list, but found a set of keys"),
        ("rtus: [{buses: all, period: 2 weeks}]", "'2 weeks' is not a time"),
        ("rtus: [{buses: all, skew: 3}]", "rtus.0.skew: the skew is longer than the period"),
        ("rtus: [{buses: all, link: {loss: 5}}]", "It must be at most 1"),
        ("rtus: [{buses: [1], branches: [9-14]}]", "ends at none of this group's buses"),
        ("events:\n- {at: 1, trip: {branch: 1-14}}", "line 4: events.0.trip: ieee14 has no branch"),
        ("events: [{at: 1, trip: {generator: 4}}]", "Its generators are at buses 1, 2, 3, 6, 8"),
        ("events: [{at: 1, trip: {}}]", "Give one of: branch, generator"),
        ("events: [{at: 1}]", "ramp, step, profile"),
        ("events: [{step: {to: 1}, shed: {fraction: 1}}]", "shed and step exclude each other"),
        ("events: [{step: {to: 1,15}}]", "Write decimals with a point"),
        ("events:\n- step:\n    to: 1,15", "line 5: events.0.step.to: '1,15' has a comma"),
        ("events: [{step: {to: true}}]", "'True' is not a factor"),
        ("events: [{step: {to: .nan}}]", "'.nan' is not a factor"),
        ("events: [{at: 1:30, step: {to: 1}}]", "'1:30' is not a time"),
        ("events: [{step: {to: 2, bus: 7}}]", "there is no load at bus 7"),
        ("events: [{tap: {branch: 1-2, steps: 1}}]", "branch 1-2 has no tap changer"),
        ("events: [{tap: {branch: 4-7, position: 20}}]", "Its range is -16 to 16"),
        ("events: [{shunt: {bus: 4}}]", "bus 4 has no shunt"),
        ("events: [{redispatch: {generator: 1, by_mw: 5}}]", "is the slack"),
        ("events: [{outage: {pmu: 2}}]", "the scenario has no PMUs"),
        ("pmus: [{buses: 2}]\nevents: [{freeze: {pmu: 3}}]", "there is no PMU at bus 3"),
        ("pmus: [{buses: 2}]\nevents: [{freeze: {pmu: 2, quantity: p}}]", "PMUs do not measure p"),
        ("events: [{profile: {file: none.csv}}]", "none.csv: there is no such file"),
        ("estimators: {a: {method: wsl}}", "estimators.a.method: there is no method 'wsl'. Did"),
        ("estimators: {a: {method: wls, tolerence: 1}}", "a.tolerence: unknown key. Did you mean"),
        ("estimators: {a: wls}", "wls needs RTUs"),
        ("estimators: {../a: wls}", "'../a' cannot be a name"),
        ("pmus: [{buses: [2, 6]}]\nestimators: {a: linear}", "buses 7, 8, 9, 10, 14 unobservable"),
        ("rtus: [{buses: [1, 2]}]\nestimators: {a: wls}", "or set 'partial: true'"),
        (
            "rtus: [{buses: all, meters: [flow]}]\nestimators: {a: wls}",
            "at least one voltage meter",
        ),
        ("estimators: {a: wls}\nmonitors: {m: {method: voltage, source: b}}", "no estimator 'b'"),
        ("controllers: {c: shed}", "the scenario has no monitor"),
        ("expect: {outcom: completed}", "line 3: expect.outcom: the summary has no 'outcom'"),
        ("expect: {outcome: survived}", "'survived' is not an outcome"),
        ("expect: {end_time: {below: 3}}", "Give a value, or min and max"),
        ("version: 2", "Upgrade grid-testbed"),
        ("seed: 1\nseed: 2", "line 4: 'seed' is given twice"),
        ("events:\n\t- {at: 1}", "Indent with spaces"),
        ("events: [{at: 1\nseed: 1", "line 3: this is not valid YAML"),
        ("name: !!python/object/apply:os.getcwd []", "has no meaning here"),
        ("name: " + "[" * 5000, "nested more than 20 deep"),
        ("name: &a [*a]", "nested more than 20 deep"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_input_gets_its_line_cause_and_fix(cli, rest, message):
    result = cli("run", write(START + rest), "--out", "run")
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert not Path("run").exists()


def test_all_problems_are_told_at_once(cli):
    text = (
        START + "events:\n- {trip: {branch: 1-9}}\n- {step: {to: 1, bus: 77}}\nrtus: [{buses: 88}]"
    )
    assert [line.split(":")[1] for line in cli("check", write(text)).err.splitlines()] == [
        f" s.yaml, line {line}" for line in (4, 5, 6)
    ]


@pytest.mark.long
def test_a_base_case_without_a_solution_is_refused(cli):
    net = pandapower.networks.case14()
    net.load["p_mw"] *= 20
    pp.to_json(net, "heavy.json")
    for command in (("run", write("grid: heavy.json\nduration: 1")), ("flow", "heavy.json")):
        result = cli(*command)
        assert result.status == 2
        assert "the base case of heavy.json has no power-flow solution" in result.err
        assert "5,180 MW" in result.err


def test_oversized_files_alias_bombs_and_endless_runs_are_refused(cli):
    bomb = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))
    assert "expands to more than" in cli("check", write(bomb)).err
    assert "over the limit of 1 MB" in cli("check", write("#" * 1_000_001)).err
    endless = "grid: ieee14\nduration: 300 d\npmus: [{buses: all}]"
    assert "the limit is 1e+08" in cli("check", write(endless)).err


@pytest.mark.parametrize(
    ("encoding", "change"),
    [
        ("utf-8-sig", str),
        ("utf-16", lambda text: text.replace("\n", "\r\n")),
        ("utf-16-be", str),
        ("cp1252", lambda text: f"# Übung\n{text}"),
        ("utf-8", lambda text: text.replace("\n  ", "\n\u00a0\u00a0")),
        (
            "utf-8",
            lambda text: text.replace("rate:", "Rate:").replace("wls", "WLS").replace(" ms", "MS"),
        ),
    ],
)
def test_a_scenario_reads_the_same_however_it_was_saved(encoding, change):
    text = shipped_scenarios()["starter"].read_text(encoding="utf-8")
    assert (
        load_scenario(write(change(text), encoding)).model_dump()
        == load_scenario("starter").model_dump()
    )


def test_a_name_in_an_unknown_code_page_is_refused_rather_than_garbled():
    with pytest.raises(InputError, match="line 3: name: it has letters in an unknown code page"):
        load_scenario(write(START + "name: Übung", "cp1252"))


def test_anchors_and_merges_work():
    text = START + "pmus:\n- &first {buses: [2], rate: 60, ct: 1}\n- {<<: *first, buses: [6]}"
    second = load_scenario(write(text)).pmus[1]
    assert (second.buses, second.rate, second.ct) == ([6], 60, "1")


def test_set_changes_adds_and_removes_keys_and_is_blamed_for_its_own_errors():
    changes = ["pmus.0.rate=60", "rtus[0].link.loss=1 %", "controllers=", "expect.actions={max: 0}"]
    scenario = load_scenario("starter", parse_overrides(changes))
    assert (scenario.pmus[0].rate, scenario.rtus[0].link.loss, scenario.controllers) == (
        60,
        0.01,
        {},
    )
    assert scenario.expect["actions"] == {"max": 0}
    for change, words in (
        ("pmus.0.rate=x", "--set: pmus.0.rate"),
        ("pmus.3.rate=1", "no item '3'"),
    ):
        with pytest.raises(InputError, match=words):
            load_scenario("starter", parse_overrides([change]))


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["method", "at", "x"]), inner)
    ),
    max_leaves=4,
)


def paths(data, prefix=""):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield f"{prefix}{key}"
        if isinstance(value, dict | list):
            yield from paths(value, f"{prefix}{key}.")


@pytest.mark.long
@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(list(paths(load_scenario("starter").model_dump(exclude_none=True)))), JUNK)
def test_any_value_anywhere_is_read_or_refused_in_words(path, junk):
    try:
        load_scenario("starter", {path: junk})
    except InputError as error:
        problems = error.problems
    else:
        problems = []
    assert all(problem.cause and problem.file for problem in problems)


@pytest.mark.long
def test_a_typing_error_is_reported_without_importing_the_numerical_libraries():
    program = (
        "import sys; from testbed.cli import main\n"
        "try: main(['run', 's.yaml'])\n"
        "finally: print(sorted({'numpy', 'pandapower', 'pandas'} & set(sys.modules)))"
    )
    write(START + "sed: 1")
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "[]\n")
