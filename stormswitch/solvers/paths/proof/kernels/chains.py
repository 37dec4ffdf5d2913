"""The matrix of a relaxation, in the form that HiGHS is given."""

import numpy as np

from stormswitch.model.kernels import Floats, Ints, kernel

_TINY = 1e-9  # HiGHS drops anything less


@kernel
def chained_columns(
    rows: Ints, columns: Ints, values: Floats, chain: Ints, height: int
) -> tuple[Ints, Ints, Floats]:
    """Starts, rows and values by column. To each is added the earlier one that `chain` names."""
    last, room = np.full(len(chain), -1), np.zeros(len(chain), np.int64)
    before, total = np.empty(len(rows), np.int64), 0
    for term, column in enumerate(columns):
        before[term], last[column] = last[column], term
        room[column] += 1
    for column, earlier in enumerate(chain):
        room[column] = min(room[column] + (room[earlier] if earlier >= 0 else 0), height)
        total += room[column]
    starts, sums = np.zeros(len(chain) + 1, np.int64), np.zeros(height)
    indices, entries, count = np.empty(total, np.int64), np.empty(total), 0
    for column, earlier in enumerate(chain):
        term = last[column]
        while term >= 0:
            sums[rows[term]] += values[term]
            term = before[term]
        for entry in range(starts[earlier], starts[earlier + 1] if earlier >= 0 else 0):
            indices[count], entries[count] = indices[entry], entries[entry] + sums[indices[entry]]
            sums[indices[entry]] = 0.0
            count += abs(entries[count]) > _TINY
        term = last[column]
        while term >= 0:
            if abs(sums[rows[term]]) > _TINY:
                indices[count], entries[count] = rows[term], sums[rows[term]]
                count += 1
            sums[rows[term]], term = 0.0, before[term]
        starts[column + 1] = count
    return starts, indices[:count], entries[:count]
