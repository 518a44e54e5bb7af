"""Run the checkout's tests on Windows' Python under Wine, or on a newer Python.

    python scripts/check_platforms.py windows [pytest arguments]
    python scripts/check_platforms.py newest [pytest arguments]

Without arguments, `windows` runs the tests of files, saving, projects, batches and the command
line, and `newest` runs every test. Both need Linux and micromamba, and take Python from
conda-forge. They keep it in the user's cache folder, or in CHROMA2_PLATFORMS if that is set.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import start

ROOT = start.ROOT
WINDOWS_PYTHON, NEWEST_PYTHON = "3.13", "3.14"
WINDOWS_TESTS = ["tests/io", "tests/workflow", "tests/test_cli.py", "tests/test_numba_cache.py"]
# These tests open no window, and the plugins would each start Qt or napari.
WITHOUT_WINDOWS = ["-p", "no:napari", "-p", "no:npe2", "-p", "no:cacheprovider"]
WINDOWS_EXTRAS = ["mzml", "vendors"]
# pip reads a package's markers for the computer that it runs on, so it would miss the last three.
WINDOWS_PACKAGES = ["pytest", "hypothesis", "PyQt5", "colorama", "pywin32", "tzdata"]
PIP = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"]


def main(arguments):
    commands = {"windows": windows, "newest": newest}
    if not arguments or arguments[0] not in commands:
        print(__doc__)
        return 0 if arguments in (["-h"], ["--help"]) else 2
    if sys.platform != "linux" or not shutil.which("micromamba"):
        sys.exit("This needs Linux, with micromamba on the PATH.")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    home = Path(os.environ.get("CHROMA2_PLATFORMS") or cache / "napari-chroma2" / "platforms")
    folder = home.absolute() / arguments[0]
    folder.mkdir(parents=True, exist_ok=True)
    # Compiled code is kept apart from that of the checkout's own Python.
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "numba")
    # Otherwise each process that a test starts under Wine would compile every library anew.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return commands[arguments[0]](folder, arguments[1:])


def newest(folder, arguments):
    start.install_system_packages(start.TEST_PACKAGES)
    prefix = folder / f"python-{NEWEST_PYTHON}"
    python = prefix / "bin" / "python"
    once(prefix / "made", lambda: make_python(prefix, f"python={NEWEST_PYTHON}", "pip"))
    install = [python, *PIP, "--editable", f"{ROOT}[all,dev]"]
    once(prefix / "installed", lambda: run(install), project_stamp())
    os.environ["PATH"] = f"{python.parent}{os.pathsep}{os.environ['PATH']}"
    whole_suite = ["-n", "2", "--dist", "loadfile"]
    return subprocess.call([python, "-m", "pytest", *(arguments or whole_suite)], cwd=ROOT)


def windows(folder, arguments):
    start.install_system_packages(["binutils", "wine", "wine64"])
    prefix = folder / f"python-{WINDOWS_PYTHON}"
    os.environ |= {
        "CONDA_OVERRIDE_WIN": "10",
        "LC_ALL": "C.UTF-8",  # Wine spells file names by the locale
        "NUMBA_CACHE_DIR": as_in_wine(folder / "numba"),
        "WINEDEBUG": "-all",
        # Python's own C runtime; no offers to download .NET or a browser, and no crash dialog.
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree=;mshtml=;winedbg.exe=",
        "WINEPATH": ";".join(map(as_in_wine, (prefix, prefix / "Library" / "bin"))),
        "WINEPREFIX": str(folder / "wine"),
    }
    once(prefix / "made", lambda: make_windows_python(prefix))
    once(prefix / "installed", lambda: install_for_windows(prefix), project_stamp())
    command = ["wine", prefix / "python.exe", "-m", "pytest", *WITHOUT_WINDOWS]
    # Under Wine, Python starts only with pipes or a console for its streams.
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*command, *(arguments or WINDOWS_TESTS)], cwd=ROOT, **pipes) as tests:
        tests.stdin.close()
        while text := tests.stdout.read1():
            sys.stdout.buffer.write(text)
            sys.stdout.flush()
    return tests.returncode


def make_python(prefix, *packages):
    shutil.rmtree(prefix, ignore_errors=True)
    channel = ["--override-channels", "--channel", "conda-forge"]
    run(["micromamba", "create", "--quiet", "--yes", "--prefix", prefix, *channel, *packages])


def make_windows_python(prefix):
    make_python(prefix, "--platform", "win-64", f"python={WINDOWS_PYTHON}")
    # Wine 8 cannot answer this module's queries. Without it, Python asks the registry.
    (prefix / "DLLs" / "_wmi.pyd").unlink()
    add_random_source(prefix)
    run(["wine", "winecfg", "-v", "win10"])


def add_random_source(prefix):
    """Packages written in Rust need ProcessPrng, which Wine 8 has only under an older name."""
    exports, empty = prefix / "random.def", prefix / "empty.obj"
    lines = ["LIBRARY bcryptprimitives", "EXPORTS", "ProcessPrng = advapi32.SystemFunction036", ""]
    exports.write_text("\n".join(lines), encoding="ascii")
    run(["as", "-o", empty, os.devnull])
    run(["objcopy", "--output-target", "pe-x86-64", empty])
    library = prefix / "bcryptprimitives.dll"
    run(["ld", "-m", "i386pep", "--shared", "--entry", "0", "-o", library, exports, empty])


def install_for_windows(prefix):
    project = read_project()
    wanted = [*project["dependencies"], *WINDOWS_PACKAGES]
    for extra in WINDOWS_EXTRAS:
        wanted += project["optional-dependencies"].get(extra, [])
    site = prefix / "Lib" / "site-packages"
    shutil.rmtree(site, ignore_errors=True)
    pip = [sys.executable, *PIP, "--no-compile", "--no-warn-conflicts", "--target", site]
    target = ["--platform", "win_amd64", "--python-version", WINDOWS_PYTHON]
    run([*pip, *target, "--only-binary", ":all:", *wanted])
    run([*pip, "--no-deps", "--upgrade", "--editable", ROOT])
    # Wine 8 lacks this call. Without it, shutil copies files itself.
    (site / "sitecustomize.py").write_text("import _winapi\n\ndel _winapi.CopyFile2\n", "ascii")


def as_in_wine(path):
    return "Z:" + str(path).replace("/", "\\")


def read_project():
    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def project_stamp():
    """What an installation depends on."""
    keys = ("version", "dependencies", "optional-dependencies", "scripts", "entry-points")
    return ascii([str(ROOT), *map(read_project().get, keys)]).encode("ascii")


def once(note, work, stamp=b""):
    """Do `work`, unless the file `note` says that it was finished for this `stamp`."""
    if not (note.exists() and note.read_bytes() == stamp):
        start.say(f"Setting up {note.parent}. This takes a few minutes.")
        work()
        note.write_bytes(stamp)


def run(command):
    if subprocess.call(command):
        sys.exit(f"{command[0]} failed. See its message above, then try again.")


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
