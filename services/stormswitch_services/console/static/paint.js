// Draws a scene. Detail grows with the room that a typical line has on the screen.

import { INK } from "./dom.js";
import { percent, shortened } from "./format.js";
import { paintMarks } from "./marks.js";
import { Room } from "./room.js";
import { placeOf } from "./scene.js";
import {
  LINE_STYLES,
  RISK_CLASSES,
  drawCritical,
  drawCross,
  drawDot,
  drawLabel,
  drawShed,
  drawSource,
  drawSwitch,
  drawText,
  strokeRisks,
  strokeSuspects,
} from "./symbols.js";

const CROWD = 150;
const MOST_LABELS = 400;

function paintLines({ pen, scene, xs, ys, project, width, height, w, roomy, room }) {
  const byState = { u: [], d: [], f: [], l: [], i: [] };
  const suspects = [];
  const byRisk = { d: RISK_CLASSES.map(() => []), l: RISK_CLASSES.map(() => []) };
  byRisk.i = byRisk.l;
  const visible = [];
  scene.line_from.forEach((a, line) => {
    const b = scene.line_to[line];
    if (Math.max(xs[a], xs[b]) < 0 || Math.min(xs[a], xs[b]) > width) return;
    if (Math.max(ys[a], ys[b]) < 0 || Math.min(ys[a], ys[b]) > height) return;
    const apex = scene.bowed.has(line) ? project(scene.anchors[line]) : [];
    const segments = [xs[a], ys[a], ...apex, ...apex, xs[b], ys[b]];
    visible.push(line);
    if (roomy) room.takeLine(...segments.slice(0, 4));
    if (roomy && apex.length) room.takeLine(...segments.slice(4));
    byState[scene.lines[line]].push(...segments);
    if (scene.suspect.has(line)) suspects.push(...segments);
    else
      byRisk[scene.lines[line]]?.[
        RISK_CLASSES.findLastIndex(({ from }) => scene.risk[line] >= from)
      ]?.push(...segments);
  });
  pen.globalAlpha = 0.4; // no load hangs on a dark line, so its risk steps back
  strokeRisks(pen, byRisk.d, w);
  pen.globalAlpha = 1;
  strokeRisks(pen, byRisk.l, w);
  strokeSuspects(pen, suspects, w);
  for (const [state, segments] of Object.entries(byState)) LINE_STYLES[state](pen, segments, w);
  return visible;
}

function paintBuses({ pen, scene, xs, ys, width, height, u, rem, roomy, room }) {
  const visible = [];
  xs.forEach((x, bus) => {
    const [y, state] = [ys[bus], scene.buses[bus]];
    if (x < 0 || x > width || y < 0 || y > height) return;
    const supplied = { l: INK.live, i: INK.island }[state];
    if (state === "s") drawShed(pen, x, y, u);
    else if (scene.isCritical.has(bus) && (roomy || scene.critical.length <= CROWD)) {
      drawCritical(pen, x, y, Math.max(u, 0.25 * rem), supplied ?? INK.dark);
      room.take(x, y, 1.3 * u, 1.3 * u);
    } else if (roomy && scene.known)
      drawDot(pen, x, y, 0.85 * u, supplied ?? INK.map, supplied ? INK.map : INK.dark);
    if (roomy) room.take(x, y, 0.6 * u, 0.6 * u);
    visible.push(bus);
  });
  return visible;
}

/** In a crowd, what is normal gives way: closed switches are left out, and damage lies on top. */
function paintDevices({ pen, scene, xs, ys, project, u, rem, roomy, room }, lines) {
  const switches = lines.filter((line) => scene.isSwitch.has(line));
  const closed = switches.filter((line) => !scene.open.has(line));
  const shown = [
    ...(roomy || closed.length <= CROWD ? closed : []),
    ...switches.filter((line) => scene.open.has(line)),
  ];
  const size = Math.max(u, 0.2 * rem);
  for (const line of scene.known ? shown : []) {
    const [x, y] = project(scene.anchors[line]);
    drawSwitch(pen, x, y, 1.1 * size, !scene.open.has(line));
    room.take(x, y, size, size);
  }
  const failed = lines.filter((line) => scene.lines[line] === "f");
  const arm = failed.length <= CROWD ? Math.max(0.9 * u, 0.27 * rem) : 0.9 * u;
  for (const line of failed) {
    const [x, y] = project(scene.anchors[line]);
    const aside = scene.isSwitch.has(line) ? 2.5 * size : 0;
    drawCross(pen, x + aside, y, arm);
    room.take(x + aside, y, arm, arm);
  }
  for (const bus of scene.sources) {
    drawSource(pen, xs[bus], ys[bus], 0.38 * rem);
    room.take(xs[bus], ys[bus], 0.5 * rem, 0.5 * rem);
  }
}

function paintLabels({ pen, scene, xs, ys, project, rem, room, spacingRem }, lines, buses) {
  const size = 0.82 * rem;
  const label = (text, [x, y], ink, gaps = [0.85, 1.15, 0.6]) => {
    const short = shortened(text, 18);
    const spot = (gap) => room.beside(x, y, 0.31 * size * short.length, 0.35 * size, gap * rem);
    const box = gaps.reduce((found, gap) => found ?? spot(gap), null);
    if (box && ink === INK.text) drawLabel(pen, short, [x, y], box, size, ink);
    else if (box) drawText(pen, short, box[0], box[1], size, ink);
  };
  const middle = (line) => project(scene.anchors[line]);
  const inSteps = (line) => scene.steps.some((step) => step?.line === line);
  const stepsFirst = (a, b) => inSteps(b) - inSteps(a);
  const switches = lines.filter((line) => scene.isSwitch.has(line)).sort(stepsFirst);
  for (const line of switches) label(scene.line_ids[line], middle(line), INK.text);
  const threatened = lines.filter(
    (line) => scene.risk[line] >= RISK_CLASSES[1].from && "li".includes(scene.lines[line]),
  );
  for (const line of threatened.sort((a, b) => scene.risk[b] - scene.risk[a]).slice(0, 5)) {
    label(percent(scene.risk[line]), middle(line), INK.risk, [1.25, 0.9]);
  }
  if (spacingRem < 2.2) return;
  for (const bus of buses.slice(0, MOST_LABELS))
    label(scene.bus_ids[bus], [xs[bus], ys[bus]], INK.quiet);
}

/** A point of the scene lands at `camera.x + camera.scale * x`. Returns how many lines were drawn. */
export function paint(pen, scene, camera, { width, height, rem, singledOut }) {
  const project = ([x, y]) => [camera.x + camera.scale * x, camera.y + camera.scale * y];
  const spacingRem = (scene.spacing * camera.scale) / rem;
  const detail = Math.min(Math.max(spacingRem / 2.2, 0.4), 1);
  const sheet = {
    pen,
    scene,
    project,
    width,
    height,
    rem,
    spacingRem,
    xs: scene.x.map((x) => camera.x + camera.scale * x),
    ys: scene.y.map((y) => camera.y + camera.scale * y),
    u: 0.36 * rem * detail,
    w: Math.max(0.22 * rem * detail, 1),
    roomy: spacingRem > 1.4,
    room: new Room(0.3 * rem),
  };
  const lines = paintLines(sheet);
  const buses = paintBuses(sheet);
  paintDevices(sheet, lines);
  paintMarks(sheet);
  if (sheet.roomy) paintLabels(sheet, lines, buses);
  if (singledOut)
    drawDot(pen, ...project(placeOf(scene, singledOut)), 1.1 * rem, "transparent", INK.text);
  if (!scene.known) drawText(pen, "State unknown", width / 2, height / 2, 2 * rem, INK.text);
  return lines.length;
}
