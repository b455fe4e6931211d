"""The event by which time reaches a state machine, which reads no clock itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tick:
    now: float
