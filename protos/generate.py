"""Write the Python stubs of every .proto file, or with --check say whether the committed ones are fresh."""

import argparse
import re
import sys
import sysconfig
import tempfile
from importlib import resources
from pathlib import Path

from grpc_tools import protoc

ROOT = Path(__file__).resolve().parent
STUBS = ROOT / "gaugeopt_protos" / "v1"


def generate() -> dict[str, str]:
    """Return the text of each stub by its file name."""
    scripts = Path(sysconfig.get_path("scripts"))
    with tempfile.TemporaryDirectory() as folder:
        arguments = [f"-I{ROOT}", f"-I{resources.files('grpc_tools') / '_proto'}"]
        arguments += [f"--plugin=protoc-gen-{name}={scripts / f'protoc-gen-{name}'}" for name in ("mypy", "mypy_grpc")]
        arguments += [f"--{name}_out={folder}" for name in ("python", "grpc_python")]
        arguments += [f"--{name}_out=quiet:{folder}" for name in ("mypy", "mypy_grpc")]
        if protoc.main(["protoc", *arguments, *map(str, sorted(ROOT.glob("gaugeopt/v1/*.proto")))]):
            sys.exit("protoc failed")
        return {path.name: relocate(path.read_text()) for path in Path(folder).rglob("*_pb2*")}


def relocate(stub: str) -> str:
    """Move a stub to gaugeopt_protos.v1: protoc names modules after the .proto package, which stays gaugeopt.v1."""
    stub = stub.replace("from gaugeopt.v1 import", "from gaugeopt_protos.v1 import")
    return re.sub(r"\bgaugeopt\.v1\.(\w+_pb2)\b", r"gaugeopt_protos.v1.\1", stub)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing; fail if a stub is stale")
    check = parser.parse_args().check
    fresh, committed = generate(), {path.name: path.read_text() for path in STUBS.glob("*_pb2*")}
    stale = sorted(name for name in fresh | committed if fresh.get(name) != committed.get(name))
    if check and stale:
        sys.exit(f"stale stubs: {', '.join(stale)}; run `python protos/generate.py`")
    for name in stale:
        if name in fresh:
            (STUBS / name).write_text(fresh[name])
        else:
            (STUBS / name).unlink()


if __name__ == "__main__":
    main()
