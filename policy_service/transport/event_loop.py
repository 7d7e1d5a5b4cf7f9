"""The fastest event loop that the platform has. A gRPC call takes several turns of it."""

import sys

if sys.platform == "win32":
    from asyncio import run as run_loop
else:
    from uvloop import run as run_loop

__all__ = ["run_loop"]
