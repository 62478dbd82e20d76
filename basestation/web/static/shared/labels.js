// Places names on a map, clear of their motes' routes where there is room.
// A name that would cover a mote or another name is left out.

const [LINE_PX, MOTE_PX, CLEAR_PX, NEAR_PX] = [14, 11, 7, 20];
const STEPS_PX = [8, 12, 16, 22, 30, 40, 55]; // along a line, where it is looked at
const ruler = document.createElement("canvas").getContext("2d");

const overlap = (a, b) =>
  a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
const boxAround = (x, y, width, height) => ({
  left: x - width / 2,
  right: x + width / 2,
  top: y - height / 2,
  bottom: y + height / 2,
});

/** How many of the lines from a point to those that it is joined to pass through the box. */
function crossings({ x, y, joined }, box) {
  return joined.filter((other) => {
    const length = Math.hypot(other.x - x, other.y - y);
    return STEPS_PX.some((step) =>
      step < length && overlap(box, boxAround(x + ((other.x - x) * step) / length, y + ((other.y - y) * step) / length, 0, 0)));
  }).length;
}

/** For each { x, y, text, joined } in pixels: Plotly's `textposition`, or null. Earlier ones choose first. */
export function labelSides(points, width, height) {
  ruler.font = `12px ${getComputedStyle(document.body).fontFamily}`;
  const taken = points.map(({ x, y }) => boxAround(x, y, MOTE_PX, MOTE_PX));
  const fits = (box) =>
    box.left >= 0 && box.right <= width && box.top >= 0 && box.bottom <= height &&
    !taken.some((other) => overlap(box, other));

  return points.map((point) => {
    const { x, y, text } = point;
    const length = ruler.measureText(text).width + 8;
    const [across, up] = [CLEAR_PX + length / 2, CLEAR_PX + LINE_PX / 2];
    const sides = [
      ["top center", 0, -up],
      ["bottom center", 0, up],
      ["middle right", across, 0],
      ["middle left", -across, 0],
      ["top right", across, -up],
      ["top left", -across, -up],
      ["bottom right", across, up],
      ["bottom left", -across, up],
    ];
    // A name beside another mote could be taken for that one's, which is worse than a line behind it.
    const doubtful = (box) =>
      points.some((other) => other !== point && overlap(box, boxAround(other.x, other.y, 2 * NEAR_PX, 2 * NEAR_PX)));
    const [best] = sides
      .map(([side, dx, dy]) => ({ side, box: boxAround(x + dx, y + dy, length, LINE_PX) }))
      .filter(({ box }) => fits(box))
      .map((choice) => ({ ...choice, doubtful: doubtful(choice.box), crossed: crossings(point, choice.box) }))
      .sort((a, b) => a.doubtful - b.doubtful || a.crossed - b.crossed);
    if (best) taken.push(best.box);
    return best?.side ?? null;
  });
}
