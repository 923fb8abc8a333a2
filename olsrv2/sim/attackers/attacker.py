"""What all attackers share: being turned on and off, and running on an altered configuration."""

from collections.abc import Sequence
from typing import Any, ClassVar

from attrs import evolve

from olsrv2.config.schema import Config
from olsrv2.sim.station import Station
from olsrv2.sim.traffic import Frame


class Attacker(Station):
    drops_data: ClassVar[bool] = False
    fits_any_profile: ClassVar[bool] = False
    """False for an attacker that writes OLSRv2's messages or metrics."""

    attacking = False
    partners: Sequence["Attacker"] = ()

    def set_attacking(self, attacking: bool) -> None:
        self.catch_up()
        self.attacking = attacking
        if self.router and (config := self._config()) is not self.router.config:
            self.router.configure(config)
            self.watch_deadline()

    def replay(self, frame: Frame) -> None:
        """Send another's frame under its first source address."""
        if self.router and self.attacking:
            self._channel.send(frame._replace(sender=self.number, replayed=True))

    def _config(self) -> Config:
        return self._attack_config(self.profile.config) if self.attacking else self.profile.config

    def _attack_config(self, config: Config) -> Config:
        return config


def with_tables(config: Config, **tables: Any) -> Config:
    result = evolve(config, **tables)
    return result.with_credentials(config.credentials) if config.credentials else result
