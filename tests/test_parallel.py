from testbed.parallel import spread


def test_spread_work_comes_back_in_order_from_other_processes(monkeypatch):
    monkeypatch.setattr("testbed.parallel.CHUNK_SECONDS", 1e-9)
    monkeypatch.setattr("testbed.parallel.WORTH_WORKERS", 0)
    done = []
    assert spread(abs, range(-5, 0), lambda count, _: done.append(count)) == [5, 4, 3, 2, 1]
    assert done[-1] == 5
