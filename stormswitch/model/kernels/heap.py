"""A binary heap in two arrays. Numba's own takes several times longer to compile and to run."""

from stormswitch.model.kernels import Floats, Ints, kernel


@kernel
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Returns the new size. The least key is `keys[0]`, and its item `items[0]`."""
    slot = size
    while slot and keys[(slot - 1) >> 1] > key:
        above = (slot - 1) >> 1
        keys[slot], items[slot] = keys[above], items[above]
        slot = above
    keys[slot], items[slot] = key, item
    return size + 1


@kernel
def pop(keys: Floats, items: Ints, size: int) -> int:
    """Drop the least. Returns the new size."""
    size -= 1
    slot = 0
    while 2 * slot + 1 < size:
        below = 2 * slot + 1
        if below + 1 < size and keys[below + 1] < keys[below]:
            below += 1
        if keys[below] >= keys[size]:
            break
        keys[slot], items[slot] = keys[below], items[below]
        slot = below
    keys[slot], items[slot] = keys[size], items[size]
    return size
