"""A prober that is moved by hand."""

from collections.abc import Callable

from gummel.instruments.probing import Position
from gummel.instruments.simulated.stage import Stage
from gummel.sweeps.requests import Request


class ManualProber:
    """It saves up what is to be done until `prompt`, so that a die costs the operator one key.

    Nothing can verify it: it believes the operator. On a simulated bench, `stage` is moved for them.
    """

    def __init__(
        self,
        operator: Callable[[Request], None] | None,
        stage: Stage | None,
        subsites: dict[int, str],
        celsius: float,
    ) -> None:
        self._operator, self._stage, self._subsites, self._celsius = operator, stage, subsites, celsius
        self._pending: list[tuple[str, Callable[[Stage], None]]] = []

    def separate(self) -> None:
        self._pending.append(("Lift the probes.", lambda stage: stage.lower(False)))

    def contact(self) -> None:
        self._pending.append(("Lower the probes.", lambda stage: stage.lower(True)))
        self.prompt()

    def step(self, position: Position) -> Position:
        column, row, index = position
        subsite = f", subsite {self._subsites[index]}" if len(self._subsites) > 1 else ""
        self._pending.append((f"Go to die {column},{row}{subsite}.", lambda stage: stage.move(position)))
        return position

    def set_temperature(self, celsius: float) -> None:
        def heat(stage: Stage) -> None:
            stage.heat(celsius)
            stage.circuit.celsius = celsius

        self._celsius = celsius
        self._pending.append((f"Bring the chuck to {celsius:g} °C.", heat))
        self.prompt()

    def temperature(self) -> float:
        return self._celsius

    def prompt(self) -> None:
        pending, self._pending = self._pending, []
        if pending and self._operator:
            text = " ".join(dict.fromkeys(text for text, _ in pending))
            self._operator(Request(text, "wafer", "dc", (), self._celsius))
        if self._stage:
            for _, act in pending:
                act(self._stage)
