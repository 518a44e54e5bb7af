"""A place for numba's compiled code when the installation cannot be written to.

numba refuses to define a cached function that has no such place. The choice is made for the
whole process and its workers, because pybaselines and napari cache their functions too.
"""

import atexit
import os
import shutil
import stat
import sys
import tempfile
import uuid
from contextlib import suppress
from importlib import util
from pathlib import Path

_SETTING = "NUMBA_CACHE_DIR"


def provide_numba_cache() -> None:
    """Leave numba to itself where it can write beside the code, and otherwise name a folder."""
    chosen = os.environ.get(_SETTING)
    if all(map(_is_writable, [Path(chosen)] if chosen else _beside_the_code())):
        return
    if folder := _in_home() or _among_temporary_files():
        os.environ[_SETTING] = str(folder)
        if numba := sys.modules.get("numba"):
            numba.config.reload_config()
    else:
        from numba.core.dispatcher import Dispatcher

        # Nothing can be written anywhere, so each process compiles for itself.
        setattr(Dispatcher, "enable_caching", lambda _: None)  # noqa: B010


def _beside_the_code() -> list[Path]:
    # A checkout of this package may be writable where the libraries are not.
    library = util.find_spec("pybaselines")
    folders = [Path(__file__).parents[1] / package for package in ("peaks", "multiway")]
    folders += [Path(library.origin).parent] if library and library.origin else []
    return [folder / "__pycache__" for folder in folders]


def _in_home() -> Path | None:
    caches = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    # Without a home, the tilde stays, where Path's own method would raise.
    folder = Path(os.path.expanduser(caches), "napari-chroma2", "numba")  # noqa: PTH111
    return folder if folder.is_absolute() and _is_writable(folder) else None


def _among_temporary_files() -> Path | None:
    """numba runs what it finds in its cache, so no other user may be able to write there."""
    if sys.platform != "win32":
        with suppress(OSError):
            folder = Path(tempfile.gettempdir(), f"napari-chroma2-numba-{os.getuid()}")
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            private = status.st_uid == os.getuid() and not status.st_mode & 0o077
            if private and stat.S_ISDIR(status.st_mode) and _is_writable(folder):
                return folder
    with suppress(OSError):
        folder = Path(tempfile.mkdtemp(prefix="napari-chroma2-numba-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        return folder
    return None


def _is_writable(folder: Path) -> bool:
    """By trying: Windows' permissions cannot be asked, and `tempfile` retries there for hours."""
    trial = folder / f".{uuid.uuid4().hex[:12]}.part"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        trial.touch(exist_ok=False)
    except OSError:
        return False
    with suppress(OSError):
        trial.unlink()
    return True
