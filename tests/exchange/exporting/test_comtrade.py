from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, strategies as st

from testbed.exchange.exporting.comtrade import ComtradeRecord, StatusChannel, write_record
from testbed.exchange.exporting.feeds import AnalogChannel
from testbed.studies import export
from tests.exchange.exporting.reading import expected_signals, read_record

VOLTS = 135_000 / np.sqrt(3)


@pytest.mark.parametrize(
    ("encoding", "revision", "steps"),
    [
        (None, 2013, 2**32 - 2),
        ("float32", 2013, 0),
        ("binary", 1999, 65534),
        ("ascii", 1999, 199996),
    ],
)
def test_the_comtrade_package_reads_the_right_values(run, encoding, revision, steps):
    export(run, "out", format="comtrade", encoding=encoding)
    for group in ("pmus-0", "pmus-2", "rtus-0"):
        record = read_record(f"out/{group}.cfg")
        assert (record.station_name, record.rev_year) == ("Zurich north yard", str(revision))
        assert (record.frequency, record.start_timestamp) == (60, datetime(2000, 1, 1))
        np.testing.assert_allclose(record.time, run.table(group).time, atol=1e-9)
        channels = {(c.name, c.uu): record.analog[c.n - 1] for c in record.cfg.analog_channels}
        for (station, name, unit), values in expected_signals(run, group).items():
            half_step = (np.nanmax(values) - np.nanmin(values)) / steps / 2 if steps else 0
            read = channels[f"{station}:{name}", unit]
            np.testing.assert_allclose(read, values, 1e-12 if steps else 1e-7, 1.001 * half_step)
    record, rows = read_record("out/pmus-0.cfg"), run.table("pmus-0")
    status, lost = (
        dict(zip(record.status_channel_ids, record.status, strict=True)),
        np.stack(rows.fate) == 2,
    )
    assert status["BUS 9:DTVLD"].tolist() == lost[:, 2].tolist()
    assert status["BUS 2:CB 2-4"].tolist() == (rows.time < 1).tolist()
    assert status["BUS 6:CB 6-13"].tolist() == (rows.time < 0.5).tolist()
    assert not status["BUS 9:SYNC"].any()
    hertz = record.analog[record.analog_channel_ids.index("BUS 6:frequency")]
    np.testing.assert_array_equal(hertz, np.where(lost[:, 1], np.nan, 60))
    truth = read_record("out/truth.cfg")
    np.testing.assert_allclose(truth.time, run.vm().index, atol=1e-6)
    np.testing.assert_allclose(truth.analog[6], run.vm()[4] * VOLTS, rtol=1e-6)


@given(
    st.lists(st.floats(-1e9, 1e9) | st.sampled_from([np.nan, np.inf]), min_size=2, max_size=6),
    st.sampled_from([1e-3, 7.0, 86_400.0]),
    st.text(max_size=80),
    st.sampled_from(["binary32", "binary", "ascii"]),
)
def test_any_record_reads_back(tmp_path_factory, values, step, name, encoding):
    """Time stamps of days outgrow 32 bits of microseconds."""
    values, time = np.array(values)[:, None], step * np.arange(len(values)) ** 2
    bits = np.arange(len(time) * 17).reshape(-1, 17) % 3 == 0
    parts = [(time[at], values[at], bits[at]) for at in (slice(1), slice(1, None))]
    signals, statuses = [AnalogChannel("BUS 1", name, "V")], [StatusChannel(name)] * 17
    record = ComtradeRecord(name, 50, 0, None, "x", signals, statuses, step, lambda: iter(parts))
    path = tmp_path_factory.getbasetemp() / "any.cfg"
    write_record(record, encoding, path, path.with_suffix(".dat"))
    read, known = read_record(path), np.where(np.isfinite(values), values, np.nan)[:, 0]
    np.testing.assert_allclose(read.time, time, atol=1e-3 * step / 86_400 + 1e-9)
    span = np.ptp(np.nan_to_num(known))
    np.testing.assert_allclose(read.analog[0], known, rtol=1e-12, atol=span / 130_000 + 1e-19)
    assert np.array_equal(np.transpose(read.status), bits)
