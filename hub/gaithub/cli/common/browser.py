"""Open a page for whoever sits at the machine."""

import os
import sys
import threading
import webbrowser


def open_page(url: str) -> None:
    """Open a browser, but not under a script, and not a text browser, which would take over the terminal."""
    has_desktop = sys.platform in ("darwin", "win32") or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())
    if os.environ.get("BROWSER") or (has_desktop and sys.stdout.isatty()):
        # Some browsers are waited for until they close.
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
