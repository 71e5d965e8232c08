// Lines, shades and labels inside a plot. Points are in its pixels, and one that is not finite is a break.

import { colours } from "./theme.js";

const FAR = 1e5; // pixels; a canvas is slow to dash a line that runs much further

const near = (position) => Math.min(Math.max(position, -FAR), FAR);

function runsOf(points) {
  const runs = [[]];
  for (const point of points) {
    if (point.every(Number.isFinite)) runs.at(-1).push(point.map(near));
    else if (runs.at(-1).length) runs.push([]);
  }
  return runs.filter((run) => run.length);
}

// Of the points that share half a pixel, the lowest and the highest are enough, and no line is lost.
function thinned(run) {
  const kept = [];
  for (let first = 0, last = 0; first < run.length; first = last) {
    let [low, high] = [first, first];
    for (; last < run.length && Math.abs(run[last][0] - run[first][0]) < 0.5; last++) {
      if (run[last][1] < run[low][1]) low = last;
      if (run[last].at(-1) > run[high].at(-1)) high = last;
    }
    kept.push(run[Math.min(low, high)]);
    if (low !== high) kept.push(run[Math.max(low, high)]);
  }
  return kept;
}

export function styled(context, style, draw) {
  context.save();
  Object.assign(context, style);
  context.beginPath();
  draw();
  context.restore();
}

// Each point is [x, y]. One that stands alone becomes a dot.
export function trace(context, points, colour, { width = 1.4, dash = [], alpha = 1 } = {}) {
  styled(context, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha, lineJoin: "round" }, () => {
    context.setLineDash(dash);
    for (const run of runsOf(points)) {
      if (run.length === 1) context.rect(run[0][0] - 0.5, run[0][1] - 0.5, 1, 1);
      else thinned(run).forEach(([x, y], k) => context[k ? "lineTo" : "moveTo"](x, y));
    }
    context.stroke();
  });
}

// Each span is [x, one y, the other].
export function shadeBetween(context, spans, colour, alpha) {
  styled(context, { fillStyle: colour, globalAlpha: alpha }, () => {
    for (const run of runsOf(spans).map(thinned)) {
      const outline = [...run.map(([x, y]) => [x, y]), ...run.map(([x, , y]) => [x, y]).reverse()];
      outline.forEach(([x, y], k) => context[k ? "lineTo" : "moveTo"](x, y));
    }
    context.fill();
  });
}

// Each stretch is [left, right]. They are one path, so that those which overlap are no darker.
export function shadeAcross(context, stretches, height, colour, thinnest = 0) {
  styled(context, { fillStyle: colour }, () => {
    for (const [left, right] of stretches.map((ends) => ends.map(near))) {
      const width = Math.max(right - left, thinnest);
      context.rect((left + right - width) / 2, 0, width, height);
    }
    context.fill();
  });
}

// Text that stays readable over lines. It is moved to lie within the plot's width.
export function caption(context, text, x, y, colour, width) {
  const left = Math.max(Math.min(x, width - context.measureText(text).width - 2), 2);
  styled(context, { fillStyle: colour, strokeStyle: colours.panel, lineWidth: 3, lineJoin: "round" }, () => {
    context.strokeText(text, left, y);
    context.fillText(text, left, y);
  });
}
