"""A bench's connected instruments, and the way back to everything off."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

from gummel.instruments import Driver, InstrumentError, Smu
from gummel.sweeps.bench import Bench

_TRIES = 2


class Station:
    """`unreached` maps each instrument that may still have an output on to the reason.

    `absent` lists those that the plan does not need and that did not answer.
    """

    def __init__(self, bench: Bench, names: Iterable[str], addresses: Mapping[str, str]) -> None:
        self.drivers: dict[str, Any] = {name: bench.driver(name, addresses.get(name, "")) for name in names}
        self.unreached: dict[str, str] = {}
        self.absent: list[str] = []
        self._bench, self._addresses = bench, addresses
        self._touched: list[Driver] = []
        self._live: list[tuple[Smu, str]] = []

    def close(self) -> None:
        for driver in self.drivers.values():
            driver.close()

    def connect(self) -> None:
        """Nothing is changed on any instrument until all are known to be the right ones."""
        for name in self.drivers:
            self.connect_one(name)
        self._touched = list(self.drivers.values())

    def silence(self) -> None:
        """After a kill, outputs may be on: switch off all that answer, even if others do not."""
        failures = []
        for name, driver in self.drivers.items():
            try:
                self.connect_one(name)
            except InstrumentError as error:
                failures.append(error)
            else:
                self._touched.append(driver)
        self.make_safe()
        if failures:
            raise failures[0]

    def regain(self) -> None:
        """Try once more to switch off what could not be reached."""
        for driver in self.drivers.values():
            if driver.label in self.unreached and _succeeds(driver, driver.all_off, {}):
                del self.unreached[driver.label]

    def silence_spares(self) -> list[str]:
        """Switch off what is wired to the device but not in use. Returns why some could not be."""
        table, problems, self.absent = self._bench.table, [], []
        wired = dict.fromkeys(part.instrument for part in (table.rf, table.cv, *table.dc.values()) if part)
        for name in [name for name in wired if name not in self.drivers]:
            with closing(self._bench.driver(name, self._addresses.get(name, ""))) as spare:
                try:
                    spare.connect()
                    spare.all_off()
                except InstrumentError as error:
                    problems.append(str(error))
                    self.absent.append(spare.label)
        return problems

    def connect_one(self, name: str) -> None:
        driver, stated = self.drivers[name], self._bench.model(name)
        driver.connect()
        if stated and driver.model != stated:
            raise InstrumentError(f"{driver.label} is a {driver.model}, but the bench file says {stated}")

    def use(self, name: str) -> Any:
        """The driver, which from now on is switched off by `make_safe`."""
        if self.drivers[name] not in self._touched:
            self._touched.append(self.drivers[name])
        return self.drivers[name]

    def turn_on(self, name: str, channel: str) -> None:
        self.use(name).turn_on(channel)
        self._live.append((self.drivers[name], channel))

    def make_safe(self) -> list[str]:
        """Abort; switch the meters off; zero the sources, last first; switch them off. It never raises.

        An instrument that does not answer is passed over, and tried again after all the others.
        Returns the troubles that were overcome.
        """
        touched, live = self._touched[::-1], self._live[::-1]
        self._touched, self._live = [], []
        smus = [driver for driver in touched if isinstance(driver, Smu)]
        steps: list[tuple[Driver, Callable[[], None]]] = [(driver, driver.halt) for driver in touched]
        steps += [(driver, driver.all_off) for driver in touched if driver not in smus]
        steps += [(smu, partial(smu.set_level, channel, 0.0)) for smu, channel in live]
        steps += [(smu, smu.all_off) for smu in smus]
        troubles: dict[Driver, str] = {}
        failed: list[Driver] = []
        for driver, step in steps:
            if driver not in failed and not _succeeds(driver, step, troubles):
                failed.append(driver)
        for driver in failed:
            if not _succeeds(driver, driver.all_off, troubles):
                self.unreached[driver.label] = troubles.pop(driver)
        return list(troubles.values())


def _succeeds(driver: Driver, step: Callable[[], None], troubles: dict[Driver, str]) -> bool:
    for _ in range(_TRIES):
        try:
            step()
        except Exception as error:  # even a flaw in one driver must not keep the others on
            troubles[driver] = str(error)
        else:
            return True
    return False
