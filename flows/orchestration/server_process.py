"""Prefect's server on loopback, as a child process that cannot outlive its parent.

The parent sends a line to have it start, and reads a line: the port. Later lines are the errors of a server that
schedules. The server stops when its standard input
closes, which the system sees to however the parent ends.
"""

import gc
import logging
import os
import socket
import sys
import threading
from contextlib import suppress

HOST = "127.0.0.1"
_USUAL_PORT = 4200
_SECONDS_TO_STOP = 10

# A single run needs only the service that records its tasks.
_ONE_RUN = {
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
}


def main(scheduling: bool) -> None:
    listener = _listener(_USUAL_PORT if scheduling else 0)
    port = listener.getsockname()[1]
    os.environ.update({"PREFECT_UI_API_URL": f"http://{HOST}:{port}/api"} if scheduling else _ONE_RUN)
    # By default any web page that the user has open may call the API.
    os.environ["PREFECT_SERVER_CORS_ALLOWED_ORIGINS"] = f"http://{HOST}:{port},http://localhost:{port}"
    # Standard output is kept for the port. Whatever else is printed goes to the log.
    parent = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    # Starting builds a great many objects and no garbage.
    gc.disable()
    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import PREFECT_UI_STATIC_DIRECTORY, get_current_settings, temporary_settings

    if not sys.stdin.readline():
        return
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    # Two servers that create or migrate one database at once would break it.
    starting = FileLock(home / "pvt-server.lock")

    def stop_with_parent() -> None:
        sys.stdin.read()
        server.should_exit = True
        threading.Timer(_SECONDS_TO_STOP, os._exit, [1]).start()

    class ToParent(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            # Services that are being stopped log errors that mean nothing.
            if not server.should_exit:
                cause = repr(record.exc_info[1]) if record.exc_info else record.getMessage()
                with suppress(OSError):
                    os.write(parent, f"{' '.join(cause.split())[:300]}\n".encode(errors="replace"))

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            with starting:
                await super().startup(sockets)
            gc.freeze()
            gc.enable()
            if self.started:
                # Only from here on, so that a migration is never cut off halfway.
                threading.Thread(target=stop_with_parent, daemon=True).start()
                with suppress(OSError):
                    os.write(parent, f"{port}\n".encode())
                if scheduling:
                    logging.getLogger().addHandler(ToParent(logging.ERROR))

    # The UI is otherwise unpacked into Prefect's installation, which may be read-only.
    with temporary_settings(set_defaults={PREFECT_UI_STATIC_DIRECTORY: str(home / "pvt-ui")}):
        app = create_app(ephemeral=not scheduling)
    server = Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2))
    server.run([listener])


def _listener(preferred_port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, preferred_port))
    except OSError:
        return socket.create_server((HOST, 0))


if __name__ == "__main__":
    main(scheduling="--scheduling" in sys.argv)
    # The database is closed by now, and taking the interpreter apart would keep the parent waiting.
    os._exit(0)
