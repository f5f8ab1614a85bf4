// Merges neighbouring points of a chart, until its lines can be followed by eye.
/* exported visiblePart, merged, smoothingFactor */

// A line that climbs its whole height more often than once in so many pixels is a smear.
const PIXELS_PER_SWING = 14;
const LEAST_POINTS = 60;

// The first index, and the one after the last, that a `range` of the rising `x` needs.
function visiblePart(x, [from, to]) {
  const after = x.findIndex((own) => own > to);

  return [Math.max(x.findLastIndex((own) => own < from), 0), after < 0 ? x.length : after + 1];
}

// The "mean", "min" or "max" of each `factor` values in a part. Gaps count for nothing.
function merged(values, [start, end], factor, kind = "mean") {
  const result = [];

  for (let first = start; first < end; first += factor) {
    let [value, count] = [null, 0];

    for (let index = first; index < Math.min(first + factor, end); index++) {
      const own = values[index];
      if (own === null) continue;

      count += 1;
      if (value === null) value = own;
      else value = kind === "mean" ? value + (own - value) / count : Math[kind](value, own);
    }
    result.push(value);
  }
  return result;
}

// How far some lines go up and down in all, in their own greatest heights.
function travel(lines) {
  let [distance, height] = [0, 0];

  for (const y of lines) {
    for (let index = 1; index < y.length; index++) {
      if (y[index] !== null && y[index - 1] !== null) distance += Math.abs(y[index] - y[index - 1]);
      height = Math.max(height, y[index] ?? 0);
    }
  }
  return height > 0 ? distance / height / Math.sqrt(lines.length) : 0;
}

// How many points to merge on so many `pixels`, and whether that is more than the eye would lose anyway.
function smoothingFactor(lines, part, pixels) {
  const points = part[1] - part[0];
  const least = Math.max(Math.floor(points / pixels), 1);
  const isDense = (factor) => travel(lines.map((y) => merged(y, part, factor))) > pixels / PIXELS_PER_SWING;

  let factor = least;
  while (points / (2 * factor) >= LEAST_POINTS && isDense(factor)) factor *= 2;

  return { factor, isSmoothed: factor > least };
}
