"""The process of a local worker. Its arguments are its name, the endpoint, and the folder of keys if there is one."""

import os
import sys
import threading
from pathlib import Path

from acquisition.children import end_with_parent


def main(name: str, endpoint: str, keys: str | None = None) -> None:
    end_with_parent()
    if hasattr(os, "nice"):
        os.nice(5)  # capture comes first
    from processing.transport.worker import work

    work(endpoint, Path(keys) if keys else None, threading.Event(), log=lambda text: None, name=name)


if __name__ == "__main__":
    main(*sys.argv[1:])
