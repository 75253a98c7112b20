"""Step 2: orders of the rows that keep the factor sparse."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from bbopt_lp.model import Indices


def graph_of(a: Any) -> Any:
    """The pattern of A A', without its diagonal."""
    pattern = sparse.csr_array(a != 0, dtype=np.float32)
    product = sparse.coo_array(pattern @ pattern.T)
    off = product.row != product.col
    return sparse.csr_array(
        (np.ones(off.sum()), (product.row[off], product.col[off])), product.shape
    )


def minimum_degree(graph: Any) -> Indices:
    """Liu's multiple minimum degree, from SuperLU, which is asked to drop all of its own factor."""
    m = graph.shape[0]
    dominant = sparse.csc_matrix(graph + 10.0 * m * sparse.identity(m))
    dominant.indices, dominant.indptr = (
        each.astype(np.intc) for each in (dominant.indices, dominant.indptr)
    )
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    return np.argsort(
        spilu(dominant, drop_tol=1, fill_factor=1, diag_pivot_thresh=0, **options).perm_c
    )


def nested_dissection(graph: Any) -> Indices:
    import pymetis

    if not graph.nnz:
        return np.arange(graph.shape[0])
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    return np.array(pymetis.nested_dissection(adjacency=adjacency)[0], dtype=np.int64)
