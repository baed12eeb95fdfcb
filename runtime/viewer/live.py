"""Keeps the engine running, the curves measured and the rule up to date, for every open page."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager
from typing import TypeVar

from revlattice.compiler.errors import Error, ProofError
from revlattice.runtime.viewer.reading import Reading
from revlattice.runtime.viewer.rebuilding import rebuild
from revlattice.runtime.viewer.scene import Scene
from revlattice.runtime.viewer.source import Source
from revlattice.runtime.viewer.transport import SPEEDS, Transport
from revlattice.runtime.viewer.watching import Watch

T = TypeVar("T")

_TICK = 1 / 75  # seconds; also how long the engine runs between two frames
_BETWEEN_READINGS = 0.08
_BETWEEN_POLLS = 0.2
_ECHO_SECONDS = 5


class Live:
    """One thread owns the engine and takes short turns at running and at drawing frames.

    A second one does slow work on copies. All else happens in the event loop.
    """

    def __init__(self, source: Source) -> None:
        self._source, self._watch = source, Watch(source)
        self.scene = source.open()
        self.transport = _transport_for(self.scene)
        self.reading: Reading | None = None
        self.build = {"status": "proven", "text": ""}
        self._engine_thread, self._side_thread = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._listeners: set[asyncio.Event] = set()
        self._pages = 0

    async def in_engine(self, work: Callable[..., T], *arguments: object) -> T:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._engine_thread, work, *arguments)

    async def aside(self, work: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._side_thread, work, *arguments)

    def announce(self) -> None:
        for listener in self._listeners:
            listener.set()

    def _listen(self) -> asyncio.Event:
        self._listeners.add(news := asyncio.Event())
        return news

    @contextmanager
    def watched(self) -> Iterator[asyncio.Event]:
        """Gives a page an event that is set at each change. With no page, the engine waits."""
        news = self._listen()
        self._pages += 1
        self.announce()
        try:
            yield news
        finally:
            self._pages -= 1
            self._listeners.remove(news)

    async def begin_echo(self) -> None:
        transport = self.transport
        transport.pause()
        if not transport.step:
            raise Error("an echo runs back to step 0, so play for a while first")
        await self.in_engine(self.scene.begin_echo)
        transport.direction = -1 if transport.step > 0 else 1
        transport.seek(0, seconds=min(_ECHO_SECONDS, abs(transport.step) / 10))

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        with self._engine_thread, self._side_thread:
            async with asyncio.TaskGroup() as group:
                jobs = self._drive(), self._measure(), self._follow_files(group)
                tasks = [group.create_task(job) for job in jobs]
                yield
                for task in tasks:
                    task.cancel()

    async def _drive(self) -> None:
        news, before = self._listen(), time.perf_counter()
        while True:
            while not (self._pages and self.transport.moving):
                news.clear()
                await news.wait()
                before = time.perf_counter()
            now, scene = time.perf_counter(), self.scene
            most = scene.steps_a_turn
            steps, before = self.transport.take(now - before, most), now
            behind = abs(steps) == most
            if steps:
                seconds = await self.in_engine(_timed, scene.run, steps)
                # On a large lattice, a seek must not spend most of its time being drawn.
                turn = _TICK if self.transport.playing else max(_TICK, scene.seconds_a_sheet)
                scene.steps_a_turn = max(1, min(round(abs(steps) * turn / seconds), 4 * most))
                self.announce()
            await asyncio.sleep(0 if behind else now + _TICK - time.perf_counter())

    async def _measure(self) -> None:
        news = self._listen()
        while True:
            while self.is_measured():
                news.clear()
                await news.wait()
            reading = await self.in_engine(Reading, self.scene)
            seconds = await self.aside(_timed, reading.measure)
            self.reading = reading
            self.announce()
            # Measuring gets a third of the time at most, but catches up as soon as play stops.
            until = time.perf_counter() + max(2 * seconds, _BETWEEN_READINGS)
            while self.transport.moving and time.perf_counter() < until:
                await asyncio.sleep(_TICK)

    def is_measured(self) -> bool:
        scene, last = self.scene, self.reading
        if last is None:
            return False
        return (last.scene, last.echo, last.step) == (scene, scene.echo, scene.step)

    async def _follow_files(self, group: asyncio.TaskGroup) -> None:
        restart: asyncio.Task[None] | None = None
        try:
            while True:
                await asyncio.sleep(_BETWEEN_POLLS)
                if self._watch.saved():
                    if restart:
                        restart.cancel()
                    restart = group.create_task(self._restart())
        finally:
            if restart:
                restart.cancel()

    async def _restart(self) -> None:
        self._report("building")
        try:
            scene = await self.in_engine(self._source.open, await rebuild(self._source))
        except Error as error:
            self._report("unproven" if isinstance(error, ProofError) else "unusable", str(error))
            return
        old = self.transport
        self.scene, self.transport = scene, _transport_for(scene)
        self.transport.gear = old.gear
        if old.playing:
            self.transport.play(self.transport.direction)
        self._report("proven")

    def _report(self, status: str, text: str = "") -> None:
        self.build = {"status": status, "text": text}
        self.announce()


def _transport_for(scene: Scene) -> Transport:
    """The first speed plays the experiment in about a minute, but never as a blur."""
    fastest = 30 if len(scene.size) == 1 else 1000
    wanted = min(max(abs(scene.end - scene.start) / 30, 10), fastest)
    gear = sum(speed <= wanted for speed in SPEEDS) - 1
    transport = Transport(scene.start, {0, scene.start, scene.end}, gear)
    transport.direction = -1 if scene.end < scene.start else 1
    return transport


def _timed(work: Callable[..., object], *arguments: object) -> float:
    began = time.perf_counter()
    work(*arguments)
    return max(time.perf_counter() - began, 1e-6)
