"""The commands of the Dockerfile and the Compose file, run without Docker.

The image's folders lie under a temporary root, its Python is a new environment that borrows the
dependencies from this one, and every service's host is loopback.
"""

import json
import re
import shlex
import shutil
import subprocess
import sysconfig
import venv
from pathlib import Path

import pytest
import yaml

from dfts.store.results import Results
from tests.faults.processes import HOST, ROOT, free_port, lend_compiled_kernels, wait_until

DOCKERFILE = (ROOT / "deploy/docker/Dockerfile").read_text()
SERVICES = yaml.safe_load((ROOT / "deploy/docker/compose.yaml").read_text())["services"]
OFFLINE = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}  # to pip, 0 turns isolation off


def rooted(text, root):
    return re.sub(r"(?<![\w/])/(opt/dfts|keys|data)\b", lambda path: f"{root}{path[0]}", text)


def build(site, root):
    """Carry out the Dockerfile, and return its CMD."""
    venv.create(root / "python")
    [packages] = root.glob("python/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    site.environment["PATH"] = f"{root}/python/bin:{site.environment['PATH']}"
    # The borrowed `dask` command has to find the image's dfts too.
    site.environment["PYTHONPATH"] = str(packages)
    admitted = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)

    for instruction, rest in re.findall(r"^([A-Z]+) (.+)", rooted(DOCKERFILE, root), re.MULTILINE):
        if instruction == "WORKDIR":
            folder = Path(rest)
            folder.mkdir(parents=True, exist_ok=True)
        elif instruction == "COPY":
            *sources, target = rest.split()
            for source in sources:
                assert source in admitted
                copy = shutil.copytree if (ROOT / source).is_dir() else shutil.copy
                copy(ROOT / source, folder / target)
        elif instruction == "RUN":
            subprocess.run(rest, shell=True, check=True, cwd=folder, env=site.environment | OFFLINE)
        elif instruction == "CMD":
            command = json.loads(rest)
        else:
            assert instruction in ("FROM", "ENV", "USER")
    assert (packages / "dfts" / "version.py").exists()
    lend_compiled_kernels(packages)
    return command


@pytest.mark.slow("packaging")
def test_the_image_builds_and_the_services_run_the_demonstration(site):
    root, port = site.folder / "image", str(free_port())
    assert "Usage: dfts" in site.start(*build(site, root)).ends()

    def up(name, *more):
        text = rooted(SERVICES[name]["command"], root).replace("8786", port)
        text = re.sub(r"(tls://|--host )scheduler", r"\g<1>127.0.0.1", text)
        variables = {
            key: rooted(value, root) for key, value in SERVICES[name]["environment"].items()
        }
        return site.start(*shlex.split(text), *more, **variables)

    up("keys").ends()
    scheduler = up("scheduler")
    up("worker", *HOST)
    wait_until(lambda: f"tls://127.0.0.1:{port}" in scheduler.output, unless_ended=scheduler)
    found, planted = re.search(
        r"(\d+) of (\d+) planted", up("job", "--wait", "600").ends()
    ).groups()
    assert int(found) == int(planted) > 0
    results = Results(root / "data/dfts-demo")
    assert results.table("clusters.csv")["cluster"].value_counts().tolist() == [12] * 4
    assert results.has("dendrogram.png")


def test_no_port_is_published():
    for service in SERVICES.values():
        assert not {"ports", "network_mode"} & set(service)
