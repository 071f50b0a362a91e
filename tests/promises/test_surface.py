from tests.promises.surface import present, recorded


def names(surface):
    return {(name, part) for name, parts in surface.items() for part in ("", *parts)}


def test_no_public_name_is_lost_and_each_new_one_is_recorded():
    now, then = names(present()), names(recorded())
    assert sorted(then - now) == [], "Users' programs rely on these."
    assert sorted(now - then) == [], "If these are to stay: python -m tests.promises.surface"
