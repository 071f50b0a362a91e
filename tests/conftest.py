import json
from itertools import count
from types import SimpleNamespace

import pytest
from hypothesis import Phase, settings

import testbed
from testbed.cli import main

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    phases=[Phase.explicit, Phase.generate, Phase.shrink],
)
settings.load_profile("quick")


@pytest.fixture(autouse=True, scope="session")
def _empty_tables_made_once():
    """pandapower takes half a second to make a network's empty tables. Copies take far less."""
    from pandapower.auxiliary import pandapowerNet

    make, made = pandapowerNet.create_dataframes, {}

    def copies(structure):
        for name, columns in structure.items():
            if isinstance(columns, dict):
                if (key := repr(columns)) not in made:
                    made[key] = make({name: columns})[name]
                structure[name] = made[key].copy()
        return structure

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pandapowerNet, "create_dataframes", staticmethod(copies))
        yield


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TESTBED_CACHE", str(tmp_path.parent / "models"))


@pytest.fixture
def simulate(tmp_path):
    """Run a scenario given as keywords, and require that no method raised."""
    numbers = count()

    def run(may_raise=False, **scenario):
        folder = tmp_path / f"run-{next(numbers)}"
        result = testbed.run({"grid": "ieee14", "duration": 2, **scenario}, folder)
        assert may_raise or not result.summary["errors"], result.log.to_string()
        return result

    return run


@pytest.fixture
def refusal():
    """Return the message with which a scenario, given as keywords, is refused."""

    def check(**scenario):
        with pytest.raises(testbed.InputError) as raised:
            testbed.check({"grid": "ieee14", "duration": 2, **scenario})
        return str(raised.value)

    return check


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        content = json.loads(out) if "--json" in arguments and out else None
        return SimpleNamespace(status=ended.value.code, out=out, err=err, json=content)

    return call
