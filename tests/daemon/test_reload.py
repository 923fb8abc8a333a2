import pytest
import trio
import trio.testing

from olsrv2.config.loader import load_config
from olsrv2.daemon.reload import Reloader
from olsrv2.errors import BadInput, Failure


class Operator:
    """Tells configurations apart by their routing table."""

    def __init__(self, path, clock):
        self.path = path
        self.applied = []
        self._clock = clock
        self.write(1)
        self.reloader = Reloader(
            path, ["radio0"], load_config(path, ["radio0"]), self.applied.append
        )

    def write(self, table, more=""):
        self.path.write_text(f'security.mode = "off"\nkernel.table = {table}\n{more}')

    async def reload(self, table, trial=None, more=""):
        self.write(table, more)
        await self.reloader.reload(trial)

    async def tables_after(self, seconds):
        self._clock.jump(seconds)
        await trio.testing.wait_all_tasks_blocked()
        return [config.kernel.table for config in self.applied]


@pytest.fixture
async def operator(tmp_path, nursery, mock_clock):
    operator = Operator(tmp_path / "olsrv2.toml", mock_clock)
    await nursery.start(operator.reloader.run)
    return operator


async def test_trials_go_back_to_the_last_confirmed_configuration_in_time(mock_clock, operator):
    await operator.reload(2, trial=10)
    await operator.reload(3, trial=60)
    assert await operator.tables_after(59) == [2, 3]
    assert await operator.tables_after(2) == [2, 3, 1]
    with pytest.raises(Failure, match="no reload is on trial"):
        await operator.reloader.confirm()


async def test_a_confirmation_or_a_plain_reload_ends_a_trial(mock_clock, operator):
    await operator.reload(2, trial=10)
    await operator.reloader.confirm()
    assert await operator.tables_after(60) == [2]
    await operator.reload(3, trial=10)
    await operator.reload(4)
    assert await operator.tables_after(60) == [2, 3, 4]


async def test_a_refused_reload_does_not_end_a_trial(mock_clock, operator):
    await operator.reload(2, trial=10)
    with pytest.raises(BadInput):
        await operator.reload(0)
    assert await operator.tables_after(11) == [2, 1]


@pytest.mark.parametrize(
    ("name", "value"),
    [("router.user", '"x"'), ("router.link_metric_type", 1), ("control.socket", '"x"')],
)
async def test_a_setting_that_needs_a_restart_is_named_and_nothing_changes(
    mock_clock, operator, name, value
):
    with pytest.raises(BadInput, match=f"{name} needs a restart"):
        await operator.reload(2, more=f"{name} = {value}")
    assert operator.applied == []


@pytest.mark.parametrize("trial", [0, -1, True, "5", float("nan"), 1e9])
async def test_a_trial_time_that_is_none_is_refused(mock_clock, operator, trial):
    with pytest.raises(BadInput, match="a trial lasts"):
        await operator.reload(2, trial)


async def test_an_unforeseen_error_in_reading_is_a_refusal(mock_clock, operator, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr("olsrv2.daemon.reload.load_config", fail)
    with pytest.raises(Failure, match="could not be read"):
        await operator.reload(2)


async def test_a_drop_in_is_tried_shown_and_named_like_the_main_file(mock_clock, operator):
    drop_in = operator.path.parent / "olsrv2.d/a.toml"
    drop_in.parent.mkdir()
    drop_in.write_text("kernel.table = 5")
    await operator.reload(2, trial=10)
    shown = await operator.reloader.in_force()
    assert (shown["kernel"]["table"], shown["on_trial"]) == (5, True)
    assert shown["files"] == [str(operator.path), str(drop_in)]

    assert await operator.tables_after(11) == [5, 1]
    assert "olsrv2.d" in operator.reloader.faults()[0].advice
    drop_in.write_text('router.state_dir = "elsewhere"')
    with pytest.raises(BadInput, match=r"a\.toml: changing router\.state_dir"):
        await operator.reload(2)
    shown = await operator.reloader.in_force()
    assert (shown["kernel"]["table"], shown["files"]) == (1, [str(operator.path)])
