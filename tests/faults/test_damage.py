"""Any file damaged in any way gives the right answer or a refusal.

A seeded sample of the cases runs by default, and all of them with DFTS_DAMAGE=all. For two
processes that share them, say 0/2 and 1/2.
"""

import os
import re
from collections import Counter
from itertools import product

import numpy as np
import pytest

from tests.faults.damage import COMMANDS, WAYS, World, command, damage, without_workers

_SAMPLE = 8


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    world = World(tmp_path_factory.mktemp("damage"))
    with pytest.MonkeyPatch.context() as patch:
        without_workers(patch)
        patch.chdir(world.here)
        world.make()
        yield world


def chosen(cases):
    match os.environ.get("DFTS_DAMAGE", "").replace("all", "0/1").split("/"):
        case [part, parts]:
            return cases[int(part) :: int(parts)]
    return [cases[n] for n in np.random.default_rng(0).choice(len(cases), _SAMPLE, replace=False)]


@pytest.mark.slow("sweep")
def test_damage_gives_the_right_answer_or_a_refusal(world):
    outcomes, failures = Counter(), []
    for seed, (file, way) in chosen(list(enumerate(product(world.files, WAYS)))):

        def damaged(seed=seed, file=file, way=way):
            world.restore()
            damage(world.here / file, way, np.random.default_rng(seed))

        damaged()
        is_found = command(f"verify {file.partition('/')[0]}").exit_code == 1
        outcomes["found by verify" if is_found else "not found by verify"] += 1
        if not is_found and "/lock/" not in file:  # which says nothing of any result
            failures.append((file, way, "verify"))
        for words in (words for words, (reads, _) in COMMANDS.items() if re.match(reads, file)):
            right = world.right_answer(words)
            damaged()
            try:
                result, answer = world.outcome(words)
            except Exception as error:
                failures.append((file, way, words, repr(error)))
                continue
            is_clear = re.search(rf"^dfts: .*{world.here}.*; \w", result.stderr, re.MULTILINE)
            outcomes[words.split()[0], "refused" if result.exit_code else "right"] += 1
            if not (is_clear if result.exit_code else answer == right):
                failures.append((file, way, words, result.stderr[-300:]))
    print(len(world.files), "files", *outcomes.items(), *failures, sep="\n")
    assert not failures


def test_a_damaged_archive_is_refused_with_its_stations_and_replace_store_mends_it(world):
    run = next(iter(COMMANDS))
    right = world.right_answer(run)
    world.restore()
    (world.here / "out/archive.zarr/value/c/1/0/0").unlink()
    for words in (run, "info out/archive.zarr", "verify out"):
        said = command(words).output
        assert "the values of SIM00000004, SIM00000005; restore it from a copy, or" in said
        assert "--replace-store" in said and "--overwrite" not in said
    said = command("ingest ../files --variable tmin -o out/archive.zarr").output
    assert "--overwrite" in said and "--replace-store" not in said
    assert command(f"{run} --overwrite").exit_code == 2
    assert command(f"{run} --replace-store").exit_code == 0
    assert world.outcome(run)[1] == right


@pytest.mark.parametrize(
    ("pattern", "way"),
    [
        (".dfts/work/coordinates/*/done/0", "zeroed"),
        ("break_list.csv", "cut"),
        ("breaks.csv", "emptied"),
        ("spectra.zarr/dft/c/0/0/0", "cut"),
        ("homogenised.zarr/value/c/0/0/0", "deleted"),
    ],
)
@pytest.mark.slow("sweep")
def test_damaged_work_is_computed_again_with_a_note(world, pattern, way):
    run = next(iter(COMMANDS))
    right = world.right_answer(run)
    world.restore()
    [file] = (world.here / "out").glob(pattern)
    damage(file, way, np.random.default_rng(0))
    result, answer = world.outcome(run)
    assert result.stderr.count("computing it again") == 1
    assert answer == right
    assert command("verify out").exit_code == 0


@pytest.mark.parametrize("flag", ["", "--overwrite"])
def test_a_lost_record_of_a_stage_is_restored(world, flag):
    run = next(iter(COMMANDS))
    world.restore()
    (world.here / "out/.dfts/stages/breaks.json").unlink()
    result = command(f"{run} {flag}")
    assert (result.exit_code, "breaks: already done" in result.stderr) == (0, not flag)


@pytest.mark.parametrize("table", ["break_list.csv", "breaks.csv"])
def test_an_edited_table_counts_only_when_it_is_named(world, table):
    world.restore()
    file = world.here / "out" / table
    file.unlink()
    file.write_text("station,last_before\nSIM00000001,2005\n")
    adjust = "adjust out/homogenised.zarr --breaks out -o new.zarr"
    assert "give it to `dfts adjust --break-list`" in command(adjust).stderr
    assert "1 breaks removed" in command(f"{adjust} --break-list out/{table}").stdout
    assert command(next(iter(COMMANDS))).exit_code == 0
    assert file.read_bytes() == (world.pristine / "out" / table).read_bytes()
    assert (
        "1 breaks removed" in command(f"{adjust} --break-list out/.dfts/changed/1/{table}").stdout
    )
