"""The conversation with one open page.

The page asks for each frame once it is ready to draw it, and gets the moment that is then the
present. So a slow page sees fewer frames, and none ever waits in a queue.
"""

import asyncio
from contextlib import suppress

from aiohttp import web

from revlattice.compiler.errors import Error
from revlattice.runtime.viewer.frames import Frames
from revlattice.runtime.viewer.live import Live
from revlattice.runtime.viewer.messages import Look, Message, number, parse
from revlattice.runtime.viewer.transport import SPEEDS


class Page:
    def __init__(self, live: Live, socket: web.WebSocketResponse) -> None:
        self._live, self._socket = live, socket
        self._look, self._frames = Look(), Frames()
        self._ready = asyncio.Event()
        self._obeyed = 0  # tells the page which of its commands a frame reflects
        self._refusal: str | None = None

    async def converse(self) -> None:
        with self._live.watched() as news:
            async with asyncio.TaskGroup() as group:
                sender = group.create_task(self._send_frames(news))
                async for received in self._socket:
                    await self._receive(received.data)
                sender.cancel()

    async def _receive(self, text: object) -> None:
        try:
            message = parse(text)
            if message.get("do") == "frame":
                self._ready.set()
                return
            await self._obey(message)
        except Error as error:
            self._refusal = str(error)
        self._obeyed += 1
        self._live.announce()

    async def _obey(self, message: Message) -> None:
        live, transport = self._live, self._live.transport
        match message.get("do"):
            case "look":
                self._look = Look.of(message)
            case "play":
                transport.play(-1 if message.get("backwards") else 1)
            case "pause":
                transport.pause()
            case "toggle" if transport.moving:
                transport.pause()
            case "toggle":
                transport.play(transport.direction)
            case "reverse":
                transport.play(-transport.direction)
            case "skip":
                transport.skip(number(message, "steps"))
            case "seek":
                transport.seek(number(message, "step"))
            case "speed":
                transport.gear = number(message, "gear", 0, len(SPEEDS) - 1)
            case "echo":
                await live.begin_echo()
            case "end echo":
                transport.pause()
                await live.in_engine(live.scene.end_echo)
            case other:
                raise Error(f"unknown command {other!r:.40}")

    async def _send_frames(self, news: asyncio.Event) -> None:
        live = self._live
        with suppress(ConnectionError):
            while True:
                await self._ready.wait()
                await news.wait()
                self._ready.clear()
                news.clear()
                parts = live.scene, self._look, live.reading, self._status()
                await self._socket.send_bytes(await live.in_engine(self._frames.pack, *parts))

    def _status(self) -> dict[str, object]:
        transport = self._live.transport
        refusal, self._refusal = self._refusal, None
        shown = "playing", "direction", "target", "gear", "first", "last"
        return {
            "transport": {name: getattr(transport, name) for name in shown},
            "build": self._live.build,
            "obeyed": self._obeyed,
            "refusal": refusal,
        }
