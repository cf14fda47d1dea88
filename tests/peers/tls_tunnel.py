"""TLS for a peer that has only TCP, as Debian's SIPp does."""

import asyncio
import ssl
import threading
from contextlib import contextmanager, suppress


async def _copy(reader, writer):
    with suppress(OSError):
        while chunk := await reader.read(1 << 16):
            writer.write(chunk)
    writer.close()


@contextmanager
def tls_tunnel(port, target, *, shows=None, trusts=None):
    """From `port` to `target`. It is TLS's server if it `shows` a PEM file, and the client if it `trusts` one."""
    server = client = None
    if shows:
        server = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        server.load_cert_chain(shows)
    else:
        client = ssl.create_default_context(cafile=trusts)

    async def join(near_reader, near_writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", target, ssl=client)
        await asyncio.gather(_copy(near_reader, far_writer), _copy(far_reader, near_writer))

    closing = asyncio.Event()
    with asyncio.Runner() as runner:
        listener = runner.run(asyncio.start_server(join, "127.0.0.1", port, ssl=server))
        thread = threading.Thread(target=runner.run, args=[closing.wait()])
        thread.start()
        try:
            yield
        finally:
            runner.get_loop().call_soon_threadsafe(closing.set)
            thread.join()
            listener.close()
