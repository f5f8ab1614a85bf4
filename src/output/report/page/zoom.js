// Zooming by touch: two fingers stretch the horizontal axis, and one moves along it.
/* exported followFingers */

// The `plot` tells `onRange` of each range that fingers ask for.
function followFingers(plot, onRange) {
  const isLogarithmic = plot.scales.x.distr === 3;
  const [toPlace, toValue] = isLogarithmic ? [Math.log, Math.exp] : [Number, Number];

  // Each finger keeps hold of the place on the axis that it came down on.
  const fingers = new Map();
  const shareAt = (event) => (event.clientX - plot.over.getBoundingClientRect().left) / plot.over.clientWidth;
  const ends = () => [plot.scales.x.min, plot.scales.x.max].map(toPlace);

  plot.over.addEventListener("pointerdown", (event) => {
    if (event.pointerType !== "touch") return;

    const [[from, to], share] = [ends(), shareAt(event)];
    fingers.set(event.pointerId, { share, place: from + share * (to - from) });
  });

  plot.over.addEventListener("pointermove", (event) => {
    if (!fingers.has(event.pointerId)) return;
    fingers.get(event.pointerId).share = shareAt(event);

    const [[first, second], [from, to]] = [fingers.values(), ends()];
    const width = second ? (second.place - first.place) / (second.share - first.share) : to - from;
    const start = first.place - first.share * width;

    if (width > 0 && Number.isFinite(width)) onRange([start, start + width].map(toValue));
  });

  for (const type of ["pointerup", "pointercancel"]) {
    plot.over.addEventListener(type, (event) => fingers.delete(event.pointerId));
  }
}
