"""Play, pause, reverse, speed and seek: which steps the engine is to take, and when."""

import math
from collections.abc import Iterable

SPEEDS = 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000, math.inf  # steps a second


class Transport:
    """`step` is where the engine stands once it has run all that `take` has handed out."""

    def __init__(self, step: int, landmarks: Iterable[int], gear: int) -> None:
        self.step, self.gear = step, gear
        self.direction = 1
        self.playing = False
        self.target: int | None = None
        self._landmarks = set(landmarks)
        self.first, self.last = min(step, *self._landmarks), max(step, *self._landmarks)
        self._seek_speed = math.inf
        self._owed = 0.0

    @property
    def moving(self) -> bool:
        return self.playing or self.target is not None

    def play(self, direction: int) -> None:
        """Plays as far as the next landmark. From there, playing again goes on."""
        self.direction, self.playing, self.target, self._owed = direction, True, None, 1.0

    def pause(self) -> None:
        self.playing, self.target = False, None

    def seek(self, target: int, *, seconds: float = 0) -> None:
        """Runs to `target`, flat out unless it is to take a while."""
        self.pause()
        if target != self.step:
            self.target, self._owed = target, 0.0
            self._seek_speed = abs(target - self.step) / seconds if seconds else math.inf

    def skip(self, steps: int) -> None:
        """Quick presses add up; but during a long seek, this counts from the present."""
        left = 0 if self.target is None else self.target - self.step
        self.seek(self.step + steps + (left if abs(left) <= 100 * abs(steps) else 0))

    def take(self, seconds: float, most: int) -> int:
        """The signed steps due after so long. Those beyond `most` are forgiven, never queued."""
        if self.target is not None:
            direction = 1 if self.target > self.step else -1
            speed, stops = self._seek_speed, {self.target}
        elif self.playing:
            direction, speed, stops = self.direction, SPEEDS[self.gear], self._landmarks
        else:
            return 0
        owed = most if speed == math.inf else min(self._owed + speed * seconds, most)
        ahead = [gap for stop in stops if (gap := (stop - self.step) * direction) > 0]
        count = min([int(owed), *ahead])
        self._owed = owed - count
        self.step += direction * count
        self.first, self.last = min(self.first, self.step), max(self.last, self.step)
        if count in ahead:
            self.pause()
        return direction * count
