// Where things stand on the map. This stays the same through the storm.

const ALONG = [0.5, 0.3, 0.7, 0.2, 0.8];

const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);

/** The distance between neighbouring columns, and rows, of a one-line diagram. */
const gridStep = (x) => x.reduce((least, value) => (value > 0 && value < least ? value : least), 1);

/** Whether a straight line from bus `a` to bus `b` would seem to join a third. */
function passesOverBus(x, y, a, b, spacing) {
  const [dx, dy] = [x[b] - x[a], y[b] - y[a]];
  const length = Math.hypot(dx, dy);
  const isUnder = (_, bus) => {
    const [east, down] = [x[bus] - x[a], y[bus] - y[a]];
    const fromMiddle = Math.abs((east * dx + down * dy) / length - length / 2);
    const aside = Math.abs(east * dy - down * dx) / length;
    return fromMiddle < (length - spacing) / 2 && aside < 0.05 * spacing;
  };
  return length > 1.5 * spacing && x.some(isUnder);
}

/** Where each line's symbol stands: clear of other switches, and of the rows that a tie crosses. */
function anchorsOf({ line_from: from, line_to: to, switches }, x, y, grid, spacing) {
  const between = (line, share) =>
    [x, y].map((axis) => axis[from[line]] + share * (axis[to[line]] - axis[from[line]]));
  const anchors = from.map((_, line) => between(line, 0.5));
  const [bowed, taken] = [new Set(), new Set()];
  const key = (point) => point.map((value) => value.toFixed(5)).join();
  for (const line of switches) {
    const [dx, dy] = [x, y].map((axis) => axis[to[line]] - axis[from[line]]);
    if (grid && !dy && Math.abs(dx) > 1.5 * grid.column) {
      bowed.add(line); // it arches over the buses in between
      anchors[line][1] -= 0.45 * grid.row;
      continue;
    }
    const rows = grid ? Math.max(Math.round(Math.abs(dy) / grid.row), 1) : 1;
    const places = ALONG.map((share) => between(line, share / rows));
    anchors[line] = places.find((place) => !taken.has(key(place))) ?? places[0];
    taken.add(key(anchors[line]));
    if (passesOverBus(x, y, from[line], to[line], grid ? Math.min(grid.row, spacing) : spacing)) {
      bowed.add(line);
      const aside = (0.45 * spacing) / Math.hypot(dx, dy);
      anchors[line] = [anchors[line][0] + aside * dy, anchors[line][1] - aside * dx];
    }
  }
  return { anchors, bowed };
}

export function geometryOf(drawing) {
  const { kind, x, y: north } = drawing.places;
  const [width, height] = [largest(x), largest(north)];
  // A one-line diagram comes wide and flat, and has no true proportions to keep.
  const stretch =
    kind === "diagram" && height > 0 ? Math.min(Math.max((0.4 * width) / height, 0.2), 4) : 1;
  const y = north.map((value) => (height - value) * stretch);
  const grid = kind === "diagram" && { column: gridStep(x), row: stretch * gridStep(x) };
  const lengthOf = (a, line) =>
    Math.hypot(x[a] - x[drawing.line_to[line]], y[a] - y[drawing.line_to[line]]);
  const lengths = drawing.line_from
    .map(lengthOf)
    .filter(Boolean)
    .sort((a, b) => a - b);
  const evenSpacing = Math.sqrt((width * height * stretch) / x.length);
  const spacing = Math.max(lengths[lengths.length >> 1] ?? 1, evenSpacing / 2);
  return {
    ...drawing,
    ...anchorsOf(drawing, x, y, grid, spacing),
    x,
    y,
    width,
    height: height * stretch,
    spacing,
    /** From a place as the server gives it, with north up. */
    placed: ([east, up]) => [east, (height - up) * stretch],
    lineOf: new Map(drawing.line_ids.map((id, line) => [id, line])),
    isCritical: new Set(drawing.critical),
    isSwitch: new Set(drawing.switches),
  };
}
