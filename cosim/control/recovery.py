"""SOC management by a baseline: a slow, steady power on top of a service."""

from dataclasses import dataclass


@dataclass
class Recovery:
    """Once the SOC has left its window, it is brought back to a target."""

    baseline: float = 0.0
    direction: int = 0

    def step(
        self, soc: float, window: tuple[float, float], target: float, full: float, most: float
    ) -> None:
        """The baseline moves towards zero or ± `full`, by at most `most`."""
        low, high = window
        if not low <= soc <= high:
            self.direction = 1 if soc > high else -1
        elif self.direction * (soc - target) <= 0:
            self.direction = 0
        self.baseline = towards(self.baseline, self.direction * full, most)


def towards(value: float, target: float, most: float) -> float:
    return min(max(target, value - most), value + most)
