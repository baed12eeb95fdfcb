// Lines and rings drawn over the cells.

import { wrap } from "./camera.js";

export const SMALLEST_MARKED_CELL = 12;

/** Bit l of a site in `bits` asks for a line from its centre in direction l. */
export function drawLines(context, camera, directions, style, bits) {
  const { width, height, pitch, shear, rise } = camera.plane;
  const { x0, y0, x1, y1 } = camera.visibleBox();
  const [low, high] = [camera.toPlane(x0, y1), camera.toPlane(x1, y0)];
  const reach = style.reach * camera.scale;
  const tips = directions.map(([dx, dy]) => [reach * (pitch * dx + shear * dy), -reach * rise * dy]);
  context.save();
  context.beginPath();
  context.rect(x0, y0, x1 - x0, y1 - y0);
  context.clip();
  Object.assign(context, { strokeStyle: style.colour, lineWidth: style.width * camera.cellSize, lineCap: "round" });
  for (let y = Math.floor(low.v / rise); y <= Math.ceil(high.v / rise); y++) {
    context.beginPath(); // a path for each row is drawn much faster than one for all
    for (let x = Math.floor((low.u - shear * y) / pitch); x <= Math.ceil((high.u - shear * y) / pitch); x++) {
      const lines = bits[wrap(y, height) * width + wrap(x, width)];
      if (!lines) continue;
      const [px, py] = camera.toPixels(pitch * x + shear * y, rise * y);
      tips.forEach(([right, down], l) => {
        if (!(lines & (1 << l))) return;
        context.moveTo(px, py);
        context.lineTo(px + right, py + down);
      });
    }
    context.stroke();
  }
  context.restore();
}

export function drawRing(context, camera, { site, colour, smallest }) {
  context.beginPath();
  context.arc(...camera.pixelsOf(site), Math.max(0.62 * camera.cellSize, smallest), 0, 2 * Math.PI);
  for (const [strokeStyle, lineWidth] of [["#ffffff", 4], [colour, 2]]) {
    Object.assign(context, { strokeStyle, lineWidth }).stroke();
  }
}
