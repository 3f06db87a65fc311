"""Homogenisation in real processes, which are killed."""

import dfts
from dfts.store.results import Results
from tests.analyses.networks import assert_same_files, world
from tests.faults.archive import assert_untouched, stamps
from tests.faults.processes import wait_until


def test_one_process_two_workers_and_two_kills_give_the_same_files(site):
    archive = world(stations=24, years=30).archive()
    archive.rename(value="tavg").to_netcdf(site.folder / "network.nc")
    dfts.ingest(site.folder / "network.nc", site.folder / "a.zarr", chunk_stations=5)
    dfts.homogenise(site.folder / "a.zarr", site.folder / "one")
    assert Results(site.folder / "one").table("faults.csv").shape[0] > 20

    command = ["homogenize", "a.zarr", "-o", "two", "--workers", 2, "--chunk-stations", 9]
    out, saved = site.folder / "two", {}
    for pattern, spare in [("round 30/done/", 1), ("homogenised.zarr/value/c/", 2)]:
        with site.trap("hold", pattern, spare) as sprung:
            client = site.dfts(*command)
            wait_until(sprung, unless_ended=client)
            client.kill_group()
        assert not Results(out).has("faults.csv")
        assert not (out / "homogenised.zarr/zarr.json").exists()
        saved = saved or stamps(out, ".dfts/work/anomalies/**/*")
    assert "faults: resuming after 61%" in client.output  # 29 of 47 rounds
    assert "Finding the stations' faults" not in site.dfts(*command).ends()
    assert_untouched(saved)
    assert_same_files(site.folder / "one", out)
