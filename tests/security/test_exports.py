import security


def test_the_public_names_stay():
    assert set(security.__all__) == {
        "Key",
        "Policy",
        "SecurityLayer",
        "open_guard",
        "ClockWrong",
        "KeysChanged",
    }
    assert all(hasattr(security, name) for name in security.__all__)
