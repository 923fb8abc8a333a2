"""Changing the configuration of a running router: whole or not at all, and on trial if asked."""

import logging
import time
from collections.abc import Callable, Sequence
from operator import attrgetter
from pathlib import Path

import trio

from olsrv2.config.describing import describe
from olsrv2.config.drop_ins import drop_in_folder
from olsrv2.config.loader import config_warnings, load_config
from olsrv2.config.schema import Config
from olsrv2.daemon.notify import notify
from olsrv2.errors import BadInput, Failure
from rfc5444.faults import Fault
from rfc5444.timeline import NEVER

log = logging.getLogger(__name__)

NEEDS_RESTART = (
    "router.profile",
    "router.state_dir",
    "router.user",
    "router.link_metric_type",
    "security.link_proofs",
    "control.socket",
    "control.http",
    "control.http_hosts",
)

_LONGEST_TRIAL = 86_400
_READING_TIME = 8.0


class Reloader:
    def __init__(
        self, path: Path, interfaces: Sequence[str], config: Config, apply: Callable[[Config], None]
    ) -> None:
        self._path = path
        self._interfaces = interfaces
        self._apply = apply
        self._current = self._confirmed = config
        self._trial = trio.CancelScope()
        self._one_at_a_time = trio.Lock()
        self._setback: Fault | None = None
        """Why the file is not the configuration in force, until the next reload succeeds."""

    def faults(self) -> list[Fault]:
        faults = [self._setback] if self._setback else []
        if self._trial.deadline != NEVER:
            left = max(0.0, self._trial.deadline - trio.current_time())
            what = f"a reload is on trial, and goes back in {left:.0f} s"
            faults.append(Fault(what, "Run `olsrv2 confirm` to keep it.", kind="trial"))
        return faults

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        """Goes back to the last confirmed configuration whenever a trial runs out."""
        task_status.started()
        while True:
            with self._trial:
                await trio.sleep_forever()
            self._trial = trio.CancelScope()
            files = self._files_to_mend()
            self._setback = Fault(
                "a reload on trial was not confirmed, and went back",
                f"Mend {files} and reload: a restart would take the file as it is.",
            )
            self._switch_to(self._confirmed)
            log.warning("reload not confirmed: went back; mend %s before a restart", files)

    async def reload(self, trial: object = None) -> dict[str, object]:
        """`trial` is a number of seconds. A reload without one is final, and ends any trial."""
        seconds = None if trial is None else _trial_time(trial)
        async with self._one_at_a_time:
            notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
            try:
                config, warnings = await self._read()
                self._setback = None
                self._switch_to(config)
            except Failure as error:
                advice = "The configuration from before is in force. Mend the file, and reload."
                self._setback = Fault(f"the last reload was refused: {error}", advice)
                log.error("reload refused, nothing changed: %s", error)
                raise
            finally:
                notify("READY=1")
        for warning in warnings:
            log.warning("%s", warning)
        if seconds:
            self._trial.deadline = trio.current_time() + seconds
            log.info("reloaded on trial: going back in %g s unless confirmed", seconds)
        else:
            self._make_final()
            log.info("reloaded")
        return {"warnings": warnings}

    async def confirm(self, _: object = None) -> dict[str, object]:
        if self._trial.deadline == NEVER or self._trial.cancel_called:
            raise Failure("no reload is on trial: it has gone back, or was confirmed already")
        self._make_final()
        log.info("reload confirmed")
        return {}

    async def in_force(self) -> dict[str, object]:
        config = self._current
        files = config.origins.files if config.origins else []
        report = {
            "files": [str(file.absolute()) for file in files],
            "on_trial": self._trial.deadline != NEVER,
        }
        # In a thread, as there may be thousands of networks.
        return await trio.to_thread.run_sync(describe, config) | report

    def _files_to_mend(self) -> str:
        configs = (self._current, self._confirmed)
        has_drop_ins = any(each.origins and len(each.origins.files) > 1 for each in configs)
        return f"{self._path} or {drop_in_folder(self._path)}" if has_drop_ins else str(self._path)

    def _make_final(self) -> None:
        self._confirmed = self._current
        self._trial.deadline = NEVER

    def _switch_to(self, config: Config) -> None:
        self._current = config
        self._apply(config)

    async def _read(self) -> tuple[Config, list[str]]:
        def read() -> tuple[Config, list[str]]:
            try:
                config = load_config(self._path, self._interfaces)
                return config, config_warnings(config, self._path)
            except Failure:
                raise
            except Exception as error:  # no file is worth the router, and nothing has changed yet
                raise Failure(f"{self._path}: could not be read: {error!r}") from None

        # In a thread: the file may be large, or on storage that has stopped answering.
        with trio.move_on_after(_READING_TIME):
            config, warnings = await trio.to_thread.run_sync(read, abandon_on_cancel=True)
            changed = [
                n for n in NEEDS_RESTART if attrgetter(n)(config) != attrgetter(n)(self._current)
            ]
            if not config.can_take_freshness_of(self._current):
                changed.append('security.freshness from or to "counter" or "handshake"')
            changed += _identity_changes(self._current, config)
            if changed:
                files = dict.fromkeys(str(config.file_of(each.split()[0])) for each in changed)
                raise BadInput(f"{', '.join(files)}: changing {', '.join(changed)} needs a restart")
            return config, warnings
        raise Failure(f"{self._path}: could not be read within {_READING_TIME:g} s")


def _identity_changes(old: Config, new: Config) -> list[str]:
    if (old.security.ratings == "off") != (new.security.ratings == "off"):
        return ['security.ratings from or to "off"']
    if (
        old.credentials
        and new.credentials
        and old.credentials.authority != new.credentials.authority
    ):
        return ["security.authority"]
    return []


def _trial_time(given: object) -> float:
    if isinstance(given, bool) or not (
        isinstance(given, int | float) and 0 < given <= _LONGEST_TRIAL
    ):
        raise BadInput(f"a trial lasts more than 0 and at most {_LONGEST_TRIAL} seconds")
    return given
