import csv

import numpy as np
import pandas as pd
from hypothesis import example, given
from hypothesis import strategies as st

from dfts.store.location import Location
from dfts.store.tables import presented, read_table, write_table
from dfts.store.trees import newick


@given(st.lists(st.text("=+-@'\" ,\t\r\n0aNü東", max_size=6), min_size=1))
@example(["=1+1", "007", "NA", "'=x", "-5", "@SUM(A1)", ""])
def test_text_comes_back_whole_and_never_starts_a_formula(tmp_path_factory, names):
    file = tmp_path_factory.mktemp("table") / "t.csv"
    write_table(Location.of(file), pd.DataFrame({"station": names, "value": -1.5}))
    table = read_table(Location.of(file))
    assert list(table["station"]) == names
    assert (table["value"] == -1.5).all()
    with file.open(newline="", encoding="utf-8") as lines:
        for cell, _ in csv.reader(lines):
            assert not cell.lstrip().startswith(("=", "+", "@", "-")) or cell[1:].isdigit()


@given(st.integers(1, 9999), st.floats(-1e-5, 1e-5), st.integers(-200, 3))
@example(500, 0, -4)
@example(500, 4e-7, -4)
@example(6755, -1e-7, -15)
def test_rounding_keeps_a_number_on_its_side_of_a_level(digits, departure, exponent):
    level = float(f"{digits}e{exponent}")
    unrounded = float(f"{level * (1 + departure):.10g}")
    [rounded] = presented(pd.DataFrame({"p_value": [level * (1 + departure)]}))["p_value"]
    assert np.sign(rounded - level) == np.sign(unrounded - level)
    assert f"{rounded:.3g}" == f"{unrounded:.3g}"
    assert abs(rounded / unrounded - 1) <= 5e-6


def test_newick_quotes_what_it_must():
    tree = np.array([[0, 1, 1.0, 2], [2, 3, 2.5, 3]])
    text = newick(tree, ["a,b:(c);'d'", "x_y", "US1"])
    assert text == "(US1:2.5,('a,b:(c);''d''':1,'x_y':1):1.5);\n"


def test_newick_of_a_chain_deeper_than_the_recursion_limit():
    leaves = 5000
    chain = [[n + 1, leaves + n - 1 if n else 0, n, n + 2] for n in range(leaves - 1)]
    text = newick(np.array(chain, float), [f"s{n}" for n in range(leaves)])
    opening = "".join(f"(s{n}:{n - 1}," for n in reversed(range(1, leaves)))
    assert text == f"{opening}s0:0{'):1' * (leaves - 2)});\n"
