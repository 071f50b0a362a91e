import shutil
from itertools import pairwise
from pathlib import Path

import pytest

import testbed
from testbed.results.recording.tables import Tables
from tests.exchange.exporting.reading import SCENARIO


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    run = testbed.run(SCENARIO, tmp_path_factory.mktemp("export") / "run", report=False)
    # Parts of uneven length, as a long run leaves them.
    for name, edges in {"pmus-0": [0, 7, 40, 60], "pmus-1": [0, 31, 60]}.items():
        whole = Tables(run.folder).whole(name, list(run.table(name)))
        shutil.rmtree(run.folder / "tables" / name)
        tables = Tables(run.folder)
        for start, end in pairwise(edges):
            tables.append(name, {key: column[start:end] for key, column in whole.items()})
    return run


@pytest.fixture
def copy(run):
    return Path(shutil.copytree(run.folder, "copy"))
