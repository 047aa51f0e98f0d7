"""A base image made from this machine's Python, with the wheels that a build needs. No registry or network is used."""

import importlib.util
import io
import re
import shutil
import sys
import sysconfig
import tarfile
from pathlib import Path

from support.commands import ROOT, run

TOOLS = ["sh", "mkdir", "chown", "id"]
# Wheels may count on these being there.
SYSTEM_LIBRARIES = r"lib(stdc\+\+|gcc_s|z|m|dl|rt|pthread|util|resolv|nss_dns|nss_files)\.so\.\d"


def import_base_image(tag, folder):
    """Create the image `tag`, using `folder` as scratch space."""
    wheels = folder / "wheels"
    pip = [
        sys.executable,
        "-m",
        "pip",
        "download",
        "--quiet",
        "--dest",
        wheels,
        "--constraint",
        ROOT / "constraints.txt",
    ]
    run(*pip, f"{ROOT}[postgres]", "hatchling")
    python, library = Path(sys.executable).resolve(), Path(sysconfig.get_path("stdlib"))
    tools = {name: Path(shutil.which(name)) for name in TOOLS}
    with tarfile.open(folder / "base.tar", "w", dereference=True) as archive:
        archive.add(library, filter=_standard_library_only)
        archive.add(importlib.util.find_spec("pip").submodule_search_locations[0], "opt/pip/pip")
        archive.add(wheels, "wheels")
        for path in {python, *_shared_libraries(python, *tools.values(), *library.glob("lib-dynload/*.so"))}:
            archive.add(path)
        for name, path in tools.items():
            archive.add(path, f"bin/{name}")
        _add(archive, "bin/python", type=tarfile.SYMTYPE, linkname=str(python))
        _add(archive, "tmp", type=tarfile.DIRTYPE, mode=0o1777)
        _add(archive, "etc/passwd", b"root:x:0:0::/root:/bin/sh\n")
    settings = f"PATH={python.parent}:/usr/local/bin:/bin PYTHONPATH=/opt/pip PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels"
    run("docker", "import", "--change", f"ENV {settings}", folder / "base.tar", tag)
    (folder / "base.tar").unlink()
    shutil.rmtree(wheels)


def _standard_library_only(entry):
    name = Path(entry.name).name
    unwanted = name in ("site-packages", "test", "idlelib", "EXTERNALLY-MANAGED") or name.startswith("config-")
    return None if unwanted or ".opt-" in name else entry


def _shared_libraries(*programs):
    linked = re.findall(r"(/\S+) \(0x", run("ldd", *programs, check=False).stdout)
    folder = next(Path(path).parent for path in linked if Path(path).name.startswith("libc.so"))
    return [*map(Path, linked), *(path for path in folder.iterdir() if re.fullmatch(SYSTEM_LIBRARIES, path.name))]


def _add(archive, name, content=b"", **fields):
    entry = tarfile.TarInfo(name)
    entry.size = len(content)
    for field, value in fields.items():
        setattr(entry, field, value)
    archive.addfile(entry, io.BytesIO(content))
