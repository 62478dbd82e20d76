// Places names on a map. A name that would cover a mote or another name is left out.

const [LINE_PX, MOTE_PX, CLEAR_PX] = [14, 11, 7];
const ruler = document.createElement("canvas").getContext("2d");

const overlap = (a, b) =>
  a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
const boxAround = (x, y, width, height) => ({
  left: x - width / 2,
  right: x + width / 2,
  top: y - height / 2,
  bottom: y + height / 2,
});

/** For each { x, y, text } in pixels: Plotly's `textposition`, or null. Earlier ones choose first. */
export function labelSides(points, width, height) {
  ruler.font = `12px ${getComputedStyle(document.body).fontFamily}`;
  const taken = points.map(({ x, y }) => boxAround(x, y, MOTE_PX, MOTE_PX));
  const fits = (box) =>
    box.left >= 0 && box.right <= width && box.top >= 0 && box.bottom <= height &&
    !taken.some((other) => overlap(box, other));

  return points.map(({ x, y, text }) => {
    const length = ruler.measureText(text).width + 8;
    const [across, up] = [CLEAR_PX + length / 2, CLEAR_PX + LINE_PX / 2];
    const sides = [
      ["top center", 0, -up],
      ["bottom center", 0, up],
      ["middle right", across, 0],
      ["middle left", -across, 0],
    ];
    for (const [side, dx, dy] of sides) {
      const box = boxAround(x + dx, y + dy, length, LINE_PX);
      if (fits(box)) {
        taken.push(box);
        return side;
      }
    }
    return null;
  });
}
