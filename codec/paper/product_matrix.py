"""Product-matrix MBR codes, as evaluations of polynomials (section II-C)."""

import galois
import numpy as np


def message_entries(k: int, d: int) -> tuple[tuple[int, int], ...]:
    """The B free entries (i, j), i ≤ j, of the symmetric d × d message matrix of equation (8)."""
    if not 1 <= k <= d:
        raise ValueError(f"a product-matrix code needs 1 ≤ k ≤ d, but k={k} and d={d}")
    return tuple((i, j) for i in range(k) for j in range(i, d))


def message_matrix(message: galois.FieldArray, k: int, d: int) -> galois.FieldArray:
    """Equation (8), filled with B symbols. Column j holds the coefficients of the polynomial m_j(x)."""
    rows, columns = np.transpose(message_entries(k, d))
    if message.shape != rows.shape:
        raise ValueError(f"k={k} and d={d} take {len(rows)} message symbols, not {message.size}")
    matrix: galois.FieldArray = type(message).Zeros((d, d))
    matrix[rows, columns] = matrix[columns, rows] = message
    return matrix


def product_matrix_code(points: galois.FieldArray, k: int, d: int) -> galois.FieldArray:
    """The B × nd generator of the code in which the node at x stores (m_0(x), ..., m_{d−1}(x))."""
    entries = message_entries(k, d)
    if len(set(points.tolist())) < len(points) or d >= len(points):
        raise ValueError(f"d={d} needs more than d points, all distinct, not {points.tolist()}")
    psi = points ** np.arange(d)[:, None]
    generator: galois.FieldArray = type(points).Zeros((len(entries), len(points) * d))
    for row, (i, j) in enumerate(entries):
        generator[row, j::d] = psi[i]
        generator[row, i::d] = psi[j]
    return generator
