import json

import pytest
from micropython.interpreter import micropython, run

from firmware.rig import KEY
from networks import direct
from seisline.field import build
from seisline.field.boards import load_board
from seisline.field.package import make_package
from seisline.settings.load import parse_network


@pytest.mark.parametrize("cuts", [30, pytest.param(1000, marks=[pytest.mark.soak, pytest.mark.timeout(3600)])])
def test_a_power_cut_in_any_write_of_an_update_leaves_a_whole_release(tmp_path, monkeypatch, cuts):
    network, board = parse_network(direct(duplex=True)), load_board("pico_12bit")
    code, releases = build.compile_code(board, []), []
    for tail in (b"", b"2"):
        changed = {name: content + tail * ("/wire/" in name) for name, content in code.items()}
        monkeypatch.setattr(build, "compile_code", lambda *_, changed=changed: changed)
        releases.append(build.build_release(network, network.stations["A"], board, KEY))
    build.write_build(releases[0], tmp_path / "build")
    packages = {"firmware": {}, "settings": {}}
    for has, other in (releases, releases[::-1]):
        held = [line[:8] for line in has[build.MANIFEST].decode().splitlines()]
        for kind, release, files in (("firmware", other, held), ("settings", has, None)):
            path = tmp_path / f"{kind}-{len(packages[kind])}"
            path.write_bytes(make_package(release, files, nonce="00" * 16, may_be_older=False).content)
            packages[kind][json.loads(has[build.ABOUT])["code"]] = str(path)
    (tmp_path / "job.json").write_text(
        json.dumps({"build": str(tmp_path / "build"), "packages": packages, "cuts": cuts})
    )
    counts = run([*micropython(), "-X", "heapsize=8M"], "power_cuts.py", tmp_path / "job.json")
    print(counts)
    assert counts["cuts"] == cuts and counts["on trial"] and counts["whole"] >= 3
