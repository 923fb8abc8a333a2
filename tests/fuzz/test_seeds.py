"""The fuzz targets on their seeds, without atheris, so that they stay runnable."""

import pytest

from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_finds_no_fault_in_its_seeds(name):
    target, seeds = TARGETS[name]
    inputs = list(seeds())
    assert inputs
    for data in inputs:
        target(data)
