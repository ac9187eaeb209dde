"""One small file of each benchmark format, and the matrix in it."""

from dnnfast import io

SAMPLES = {
    "biqmac": "3 3\n1 1 -2\n1 3 4.5\n3 2 -1\n",
    "orlib": "1\n3 3\n1 1 2\n1 3 -4.5\n3 2 1\n",
    "rudy": "3 2\n1 2 -1\n3 2 2.5\n",
    "dimacs": "c café\np edge 3 2\ne 1 2\ne 3 2\n",
    "qbsolv": "c café\np qubo 0 3 1 2\n0 0 -2\nc couplers\n0 2 9\n1 2 -2\n",
    "coo": "# vartype=BINARY\n0 0 -2\n0 7 4.5\n7 0 4.5\n3 7 -2\n",
    "edges": "1 2 -1\n3 2 2.5\n",
    "qaplib": "2\n\n0 1\n2 0\n\n0 -3\n4 0\n",
    "sdpa": '"two blocks\n* one diagonal\n2 = mDIM\n2=nBLOCK\n(2, -2) = sizes\n{1.5, -2D0}\n'
    "0 1 1 2 3\n0 2 2 2 -1\n1 1 1 1 1\n1 2 1 1 2\n2 1 2 1 5\n",
}
F = [[-2, 0, 4.5], [0, 0, -1], [4.5, -1, 0]]
EXPECTED = {
    "biqmac": F,
    "orlib": F,
    "qbsolv": F,
    "coo": F,
    "edges": [[0, -1, 0], [-1, 0, 2.5], [0, 2.5, 0]],
    "rudy": [[0, -1, 0], [-1, 0, 2.5], [0, 2.5, 0]],
    "dimacs": [[0, 1, 0], [1, 0, 1], [0, 1, 0]],
    "qaplib": [[[0, 1], [2, 0]], [[0, -3], [4, 0]]],
    "sdpa": [[0, -3, 0, 0], [-3, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1]],
}


def unlabelled(result):
    return getattr(result, "F", getattr(result, "W", result))


def read(kind, path, **options):
    return unlabelled(getattr(io, f"read_{kind}")(path, **options))
