// The site under each pixel. It is worked out once for each position of the camera; after that a
// frame costs one look-up a pixel, whatever the lattice's size and the shape of its cells.

import { wrap } from "./camera.js";

const MOST_PIXELS = 2.5e6;
const SMALLEST_OUTLINED_CELL = 9;
const OUTLINE_GREY = 0x707070;

export class Raster {
  constructor(camera) {
    this.version = camera.version;
    this.density = Math.min(devicePixelRatio, Math.sqrt(MOST_PIXELS / (camera.width * camera.height)));
    const box = camera.visibleBox();
    const [x0, y0, x1, y1] = [box.x0, box.y0, box.x1, box.y1].map((n) => Math.round(n * this.density));
    Object.assign(this, { left: x0, top: y0, columns: Math.max(x1 - x0, 1), rows: Math.max(y1 - y0, 1) });
    this.sites = new Int32Array(this.columns * this.rows);
    this.image = new ImageData(this.columns, this.rows);
    this.outlines = camera.cellSize >= SMALLEST_OUTLINED_CELL ? new ImageData(this.columns, this.rows) : null;
    this.#locate(camera);
  }

  paint(codes, palette) {
    const { sites } = this;
    const pixels = new Uint32Array(this.image.data.buffer);
    for (let n = 0; n < sites.length; n++) pixels[n] = palette[codes[sites[n]]];
    return this.image;
  }

  /** As Camera.siteAt, unrolled: the nearest site is in the row just below or the one just above. */
  #locate(camera) {
    const { width, height, pitch, shear, rise } = camera.plane;
    const { sites, columns, rows, density } = this;
    const outlines = this.outlines && new Uint32Array(this.outlines.data.buffer);
    const pixel = 1 / (camera.scale * density);
    const corner = camera.toPlane((this.left + 0.5) / density, (this.top + 0.5) / density);
    const strength = Math.min(30 + 2 * camera.cellSize, 120);
    for (let row = 0, n = 0; row < rows; row++) {
      const v = corner.v - row * pixel;
      const y = Math.floor(v / rise);
      const [squareBelow, squareAbove] = [(v - rise * y) ** 2, (rise * (y + 1) - v) ** 2];
      const [startBelow, startAbove] = [wrap(y, height) * width, wrap(y + 1, height) * width];
      let [below, gapBelow] = nearestInRow(corner.u - shear * y, pitch, width);
      let [above, gapAbove] = nearestInRow(corner.u - shear * (y + 1), pitch, width);
      for (let column = 0; column < columns; column++, n++) {
        const margin = gapAbove * gapAbove + squareAbove - gapBelow * gapBelow - squareBelow;
        sites[n] = margin >= 0 ? startBelow + below : startAbove + above;
        if (outlines) {
          const toSide = pitch / 2 - Math.abs(margin >= 0 ? gapBelow : gapAbove);
          const apart = gapAbove - gapBelow;
          const toOtherRow = Math.abs(margin) / (2 * Math.sqrt(apart * apart + rise * rise));
          const cover = 1 - Math.min(toSide, toOtherRow) / pixel;
          if (cover > 0) outlines[n] = ((strength * cover) << 24) | OUTLINE_GREY;
        }
        for (gapBelow += pixel; gapBelow > pitch / 2; gapBelow -= pitch) if (++below === width) below = 0;
        for (gapAbove += pixel; gapAbove > pitch / 2; gapAbove -= pitch) if (++above === width) above = 0;
      }
    }
  }
}

function nearestInRow(u, pitch, width) {
  const x = Math.round(u / pitch);
  return [wrap(x, width) | 0, u - pitch * x];
}
