"""Run every analysis on station files, and list the stations that most surely have a break.

It takes every option of `dfts run`.

python jobs/process_archive.py ghcn/ out --variable tmin --scheduler scheduler.json
"""

from submission import submit

from dfts.store.results import Results


def show_stations(results: Results) -> None:
    table = results.table("breaks.csv").set_index("station")[["status", "last_before", "q_value"]]
    table["cluster"] = results.table("clusters.csv").set_index("station")["cluster"].astype("Int64")
    print(table.sort_values("q_value").head(20).to_string())


if __name__ == "__main__":
    submit("run", show_stations, __doc__)
