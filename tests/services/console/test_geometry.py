"""Where the map puts its lines, worked out in Chromium."""

import numpy as np
import pytest

GEOMETRY = """(module, drawing) => {
  const { x, y, anchors, bowed } = module.geometryOf(drawing);
  return { x, y, anchor: anchors.at(-1), bowed: bowed.size };
}"""
SIDE = 4


def tie_on_a_grid(script, kind, a, b):
    """Four feeders of four buses, one to a row, and a tie from bus `a` to bus `b`."""
    buses = range(SIDE * SIDE)
    ends = [*((bus - 1, bus) for bus in buses if bus % SIDE), (a, b)]
    y, x = (np.array(np.divmod(buses, SIDE)) / (SIDE - 1)).tolist()
    drawing = {
        "places": {"kind": kind, "x": x, "y": y},
        "line_ids": list(map(str, ends)),
        "line_from": [end[0] for end in ends],
        "line_to": [end[1] for end in ends],
        "switches": [len(ends) - 1],
    }
    return script("geometry.js").evaluate(GEOMETRY, drawing)


@pytest.mark.parametrize("kind", ["map", "schematic", "diagram"])
@pytest.mark.parametrize(("a", "b"), [(1, 13), (9, 1), (0, 10), (4, 7)])
def test_a_tie_goes_round_the_buses_that_it_does_not_join(script, kind, a, b):
    drawn = tie_on_a_grid(script, kind, a, b)
    buses = np.array([drawn["x"], drawn["y"]]).T
    corners = [buses[a], *[drawn["anchor"]] * drawn["bowed"], buses[b]]
    route = np.concatenate([np.linspace(*corners[k : k + 2], 200) for k in range(len(corners) - 1)])
    others = np.delete(buses, [a, b], axis=0)
    assert np.linalg.norm(route[:, None] - others, axis=2).min() > 0.05 / (SIDE - 1)


def test_a_tie_with_nothing_in_its_way_is_straight(script):
    assert tie_on_a_grid(script, "map", 0, 9)["bowed"] == 0
