"""make_fixtures.py BUILD: pins the release that build-release has built in the folder BUILD.

It writes releases/VERSION. Run it by `make release-fixtures`, which makes the tests' harness use
that release's programs and Python package.
"""

import json
import lzma
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import headers
import names
import stores
import wayfix
import write_stores
from harness import BIN, ROOT, Process, Server, read_tum
from raw_api import Api


def write_lines(path: Path, lines: set[str]) -> None:
    path.write_text("".join(f"{line}\n" for line in sorted(lines)))


def read_maps(server: Server, token: str, answers: dict[str, Any]) -> dict[str, Any]:
    routes = [route for route in answers if route.endswith(("/map", "/points"))]
    routes += [f"{route}?workingMapOnly=true" for route in routes if route.endswith("/map")]
    return {route: stores.digest(stores.read_points(server, token, route)) for route in routes}


def record(folder: Path, kind: str, tokens: dict[str, str]) -> dict[str, Any]:
    """Asks the release itself about the packed store."""
    truth = read_tum(folder / "truth.tum")
    results, errors = {}, {}
    with stores.serve(folder, kind) as server:
        answers = stores.read_answers(server, tokens)
        maps = read_maps(server, tokens["admin"], answers)
        for session in answers["sessions"]["sessions"]:
            vehicle = session["vehicleId"]
            track = stores.resume(Api(server.address, tokens["admin"]), session, folder)
            results[vehicle] = stores.stored_results(track)
            if not stores.is_finished(session):
                errors[vehicle] = stores.motion_errors(stores.since_checkpoint(track), truth)
                print(kind, vehicle, errors[vehicle])
    return {
        "tokens": tokens,
        "answers": answers,
        "maps": maps,
        "results": results,
        "errors": errors,
    }


def pin_stores(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        drive = write_stores.simulate_drive(Path(scratch, "recording"))
    write_stores.write_rest_of_drive(drive, folder)
    for kind in stores.STORES:
        tokens = write_stores.write_store(kind, drive, folder)
        text = json.dumps(record(folder, kind, tokens))
        (folder / f"{kind}.json.xz").write_bytes(lzma.compress(text.encode()))


def pin_names(folder: Path, build: Path) -> None:
    write_lines(folder / "commands.txt", names.commands(build / "src"))
    (folder / "python.json").write_text(json.dumps(names.python_names(), indent=1) + "\n")
    with stores.serve(folder, "sqlite") as server:
        token = stores.load_record(folder, "sqlite")["tokens"]["admin"]
        write_lines(folder / "metrics.txt", names.metrics(server, token))
        write_lines(folder / "options.txt", names.method_options(Api(server.address, token)))
    installed = headers.installed_headers(build / "install")
    write_lines(
        folder / "headers.txt",
        {" ".join([path, *headers.type_names(text)]) for path, text in installed.items()},
    )
    buf = Path(Process(ROOT / "deploy/scripts/node-env", "dev").wait().stdout.strip(), "buf")
    image = folder / "api.binpb"
    Process(buf, "build", build / "src/proto", "--exclude-source-info", "-o", image).wait()


def main() -> None:
    build = Path(sys.argv[1]).resolve()
    if not (BIN.is_relative_to(build) and Path(wayfix.__file__).resolve().is_relative_to(build)):
        sys.exit(__doc__)
    folder = stores.HERE / "releases" / wayfix.__version__
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    pin_stores(folder)
    pin_names(folder, build)


if __name__ == "__main__":
    main()
