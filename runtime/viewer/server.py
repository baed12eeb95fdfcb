"""Listens on loopback, and serves until it is told to stop."""

import asyncio
import os
import signal
import socket
from collections.abc import Callable

from aiohttp import web

from revlattice.compiler.errors import Error
from revlattice.runtime.viewer.live import Live
from revlattice.runtime.viewer.routes import application

_ADDRESS = "127.0.0.1"


def listen(port: int) -> socket.socket:
    """Port 0 is any free one."""
    if not 0 <= port <= 65535:
        raise Error(f"the port must be from 0 to 65535, not {port}")
    try:
        return socket.create_server((_ADDRESS, port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise Error(f"cannot listen on port {port}: {reason}; choose another --port") from None


def serve(live: Live, listener: socket.socket, when_up: Callable[[str], object]) -> None:
    """Returns after Ctrl-C or SIGTERM. `when_up` is given the page's address."""
    asyncio.run(_serve(live, listener, when_up))


async def _serve(live: Live, listener: socket.socket, when_up: Callable[[str], object]) -> None:
    stop = asyncio.Event()
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    runner = web.AppRunner(application(live), access_log=None, shutdown_timeout=1)
    async with live.running():
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            when_up(f"http://{_ADDRESS}:{listener.getsockname()[1]}/")
            await stop.wait()
        finally:
            await runner.cleanup()
