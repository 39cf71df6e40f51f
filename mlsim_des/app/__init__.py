"""The app in the browser: a thin layer over the library, served on this computer alone.

Only `frame`, `screens/` and `parts/` use NiceGUI, and they are imported when the app is served.
"""

from importlib.util import find_spec
from os import PathLike
from pathlib import Path

from mlsim_des.errors import missing_extra


def serve_app(
    path: str | PathLike[str] = ".", *, port: int | None = None, browser: bool = True
) -> None:
    """Serve the app until Ctrl-C, and print its address. It needs the `app` extra.

    Args:
        path: A scenario file to open, or a folder. The app reads and writes only in that folder,
            or in the file's.
        port: The port to listen on. By default, any that is free.
        browser: Whether to open the address in a browser.
    """
    if not find_spec("nicegui"):
        raise missing_extra("the app", "app")
    from mlsim_des.app.server import serve

    serve(Path(path), port, browser)
