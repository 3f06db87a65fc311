"""The files of a clustering tree: SciPy's linkage matrix, and Newick text for tree viewers."""

import io
import re
from collections.abc import Sequence

import numpy as np

from dfts.stats.series import Floats
from dfts.store.location import Location

LINKAGE, NEWICK = "linkage.npy", "tree.nwk"
# Other labels are quoted. Newick reads an unquoted underscore as a blank.
_PLAIN_LABEL = re.compile(r"[A-Za-z0-9.-]+")


def write_tree(folder: Location, tree: Floats, names: Sequence[str] | np.ndarray) -> None:
    """Write a linkage matrix in both formats. `names` are those of its leaves."""
    content = io.BytesIO()
    np.save(content, tree)
    (folder / LINKAGE).write(content.getvalue())
    (folder / NEWICK).write(newick(tree, names).encode())


def read_linkage(folder: Location) -> Floats:
    return np.load(io.BytesIO((folder / LINKAGE).read()))


def newick(tree: Floats, names: Sequence[str] | np.ndarray) -> str:
    """Return a linkage matrix as Newick text, with differences of height as branch lengths.

    The tree is walked with a stack, since it can be deeper than Python's recursion limit.
    """
    leaves = len(names)
    heights = np.concatenate([np.zeros(leaves), tree[:, 2]])
    text: list[str] = []
    pending: list[int | str] = [";\n", 2 * leaves - 2]
    while pending:
        node = pending.pop()
        if isinstance(node, str):
            text.append(node)
        elif node < leaves:
            text.append(_label(names[node]))
        else:
            left, right = (int(child) for child in tree[node - leaves, :2])
            lengths = np.maximum(heights[node] - heights[[left, right]], 0)
            pending += [f":{lengths[1]:.6g})", right, f":{lengths[0]:.6g},", left, "("]
    return "".join(text)


def _label(name: str) -> str:
    """Return a leaf's name, quoted if Newick requires it."""
    return name if _PLAIN_LABEL.fullmatch(name) else "'" + name.replace("'", "''") + "'"
