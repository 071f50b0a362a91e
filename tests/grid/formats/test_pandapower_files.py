import json
import sys

import pandapower as pp
import pandapower.networks
import pytest

from testbed import InputError
from testbed.grid import find_margin, from_pandapower, load_grid, solve_base_case
from tests.support import phasors, runpp_voltages, substation_network


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_pandapowers_solution_under_its_own_bus_numbers(tmp_path, encoding):
    net = substation_network()
    (tmp_path / "grid.json").write_text(pp.to_json(net), encoding)
    state = solve_base_case(load_grid("grid.json"))
    assert list(state.network.grid.buses) == list(range(101, 111))
    assert abs(phasors(state.vm, state.va) - runpp_voltages(net)).max() < 1e-8


@pytest.mark.long
def test_a_file_in_an_older_format_is_converted():
    path = f"{pandapower.networks.__path__[0]}/power_system_test_case_jsons/case14.json"
    state = solve_base_case(load_grid(path), q_limits=False)
    assert abs(state.voltage - runpp_voltages(pandapower.networks.case14())).max() < 1e-8


def test_a_file_cannot_import_a_module(tmp_path, monkeypatch):
    (tmp_path / "bystander.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    document = json.loads(pp.to_json(substation_network()))
    foreign = {"_module": "bystander", "_class": "Thing", "_object": "{}"}
    document["_object"]["extra"] = foreign
    loads = json.loads(document["_object"]["load"]["_object"])
    loads["data"][0][0] = foreign
    document["_object"]["load"]["_object"] = json.dumps(loads)
    (tmp_path / "grid.json").write_text(json.dumps(document))
    assert len(load_grid("grid.json").buses) == 10
    assert "bystander" not in sys.modules


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"a":\n 1,,}', "line 2: this is not a pandapower JSON file"),
        ('{"a": 1}', "no table of buses"),
        ("[1]", "not a readable pandapower network"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=["broken", "other", "list", "deep"],
)
def test_other_files_are_refused(tmp_path, text, words):
    (tmp_path / "grid.json").write_text(text)
    with pytest.raises(InputError, match=words):
        load_grid("grid.json")


def test_all_faults_of_a_network_are_named_at_once():
    net = substation_network()
    net.load.loc[2, "p_mw"] = float("nan")
    net.line.loc[1, "to_bus"] = 999
    net.ext_grid["in_service"] = False
    with pytest.raises(InputError) as raised:
        from_pandapower(net)
    assert [problem.field for problem in raised.value.problems] == [
        "load.p_mw",
        "line.to_bus",
        "ext_grid",
    ]


def test_unmodelled_equipment_goes_through_runpp_with_a_notice():
    net = pandapower.networks.case9()
    pp.create_svc(net, 4, 1, -10, 1.0, 140)
    grid = from_pandapower(net)
    assert "svc" in grid.notices[0]
    state = solve_base_case(grid, q_limits=False)
    assert state.vm[4] == pytest.approx(1.0)
    assert abs(state.voltage - runpp_voltages(net)).max() < 1e-7


@pytest.mark.long
def test_the_slow_path_finds_the_same_margin_as_the_fast_one():
    net = pandapower.networks.case9()
    expected = find_margin(from_pandapower(net), q_limits=False).max_loading
    net.load["const_z_p_percent"] = 1e-6
    slow = from_pandapower(net)
    assert slow.notices
    assert find_margin(slow, q_limits=False).max_loading == pytest.approx(expected, rel=1e-3)


def test_an_endless_number_is_refused(tmp_path):
    (tmp_path / "grid.json").write_text(f'{{"bus": {"1" * 5000}}}')
    with pytest.raises(InputError, match="too long"):
        load_grid("grid.json")
