import security


def test_the_public_names_stay():
    assert sorted(security.__all__) == ["Key", "Policy", "SecurityLayer"]
    assert set(security.__all__) <= set(dir(security))
