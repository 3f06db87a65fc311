import logging

import pytest

from dfts.errors import InputError
from dfts.execution.folder import holding
from dfts.execution.partitions import blocks
from dfts.execution.record import Recorder, new_record
from dfts.store.location import Location
from dfts.store.results import Results


class Crash(BaseException):
    pass


def job(out, *, power=2, offset=0, size=2, overwrite=False, crash_at=None):
    """Two stages, the second made from the first. Returns what was computed."""
    computed = []

    def task(partition):
        if partition.number == crash_at:
            raise Crash
        computed.append(partition.number)
        return [item**power for item in partition.items]

    with holding(Location.of(out), overwrite=overwrite) as folder:
        powers = folder.stage("powers", {"power": power}, ["powers.json"])
        if not powers.finished:
            plan = powers.begin(lambda: {"size": size})
            records = powers.run(task, blocks(6, plan["size"]))
            (folder.location / "powers.json").write_json([x for record in records for x in record])
            powers.finish()
        total = folder.stage("total", {"offset": offset}, ["total.json"], [powers])
        if not total.finished:
            total.begin()
            computed.append("total")
            values = (folder.location / "powers.json").read_json()
            (folder.location / "total.json").write_json(sum(values) + offset)
            total.finish()
    return computed


def test_only_what_depends_on_a_change_is_redone(tmp_path, caplog):
    assert job(tmp_path) == [0, 1, 2, "total"]
    assert job(tmp_path) == []
    assert job(tmp_path, offset=1) == ["total"]
    with caplog.at_level(logging.INFO, "dfts"):
        assert job(tmp_path, offset=1, power=3) == [0, 1, 2, "total"]
    assert "replacing powers.json (power 2 → 3)" in caplog.text
    assert "replacing total.json (its input changed)" in caplog.text
    assert (tmp_path / "total.json").read_text() == "226"
    assert job(tmp_path, offset=1, power=3, overwrite=True) == [0, 1, 2, "total"]
    (tmp_path / "total.json").unlink()
    assert job(tmp_path, offset=1, power=3) == ["total"]


def test_an_interrupted_stage_keeps_its_partitions_on_another_cluster(tmp_path):
    with pytest.raises(Crash):
        job(tmp_path, crash_at=2)
    assert job(tmp_path, size=5) == [2, "total"]
    assert (tmp_path / "total.json").read_text() == "55"


def test_a_crash_at_any_change_to_the_folder_is_recovered_from(tmp_path, monkeypatch):
    """Results are being replaced; afterwards either the new or the old options are asked for."""
    countdown = -1

    def crashing(operation):
        def counted(location, *arguments):
            nonlocal countdown
            if "/lock/" not in location.url and (countdown := countdown - 1) == -1:
                raise Crash
            operation(location, *arguments)

        return counted

    for name in ("write", "remove"):
        monkeypatch.setattr(Location, name, crashing(getattr(Location, name)))
    for power, total in [(3, "225"), (2, "55")]:
        for step in range(100):
            out, countdown = tmp_path / f"{power}-{step}", -1
            job(out)
            countdown = step
            try:
                job(out, power=3)
                break
            except Crash:
                job(out, power=power)
            assert (out / "total.json").read_text() == total
        assert 15 < step < 99


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_file_that_dfts_did_not_write_is_kept(tmp_path, overwrite):
    (tmp_path / "total.json").write_text("mine")
    with pytest.raises(InputError, match="not written by dfts"):
        job(tmp_path, overwrite=overwrite)
    assert (tmp_path / "total.json").read_text() == "mine"


def test_every_change_to_a_result_is_copied_aside_and_computed_again(tmp_path, caplog):
    job(tmp_path)
    changes = [(b"edited\n", {}), (b"cut\n\0", {"offset": 1}), (b"", {"overwrite": True})]
    for content, options in changes:
        (tmp_path / "total.json").write_bytes(content)
        job(tmp_path, **options)
        assert (tmp_path / "total.json").read_text() == str(55 + options.get("offset", 0))
    job(tmp_path, overwrite=True)  # nothing has changed, so nothing more is kept
    copies = sorted(tmp_path.glob(".dfts/changed/*/*"))
    assert [copy.read_bytes() for copy in copies] == [content for content, _ in changes]
    assert all(str(copy) in caplog.text for copy in copies)


def test_results_of_an_earlier_input_are_outdated(tmp_path):
    job(tmp_path)
    with pytest.raises(Crash):
        job(tmp_path, power=3, crash_at=1)
    Recorder(Location.of(tmp_path), new_record({})).write()
    assert (Results(tmp_path).files, Results(tmp_path).outdated) == ([], ["total.json"])


def test_unusable_outputs_are_refused(tmp_path):
    (tmp_path / "file").write_text("mine")
    for name, options, message in [
        ("file", {}, "needs to be a folder"),
        ("file/below", {}, "cannot write to"),
        (".", {"is_store": True}, "did not write"),
    ]:
        with (
            pytest.raises(InputError, match=message),
            holding(Location.of(tmp_path / name), **options),
        ):
            pass
    assert [file.name for file in tmp_path.iterdir()] == ["file"]
