// Which part of the sheet is in view. Site (x, y) lies at (pitch x + shear y, rise y), with y
// upwards, wrapped into a rectangle as in the saved pictures.

const MARGIN = 14;
const LARGEST_CELL = 120;

export const wrap = (n, size) => ((n % size) + size) % size;

export class Camera {
  width = 1;
  height = 1;
  zoom = 1;
  version = 0;

  constructor(plane) {
    const { width, height, pitch, rise } = (this.plane = plane);
    this.bounds = { left: -pitch / 2, bottom: -rise / 2, across: width * pitch, up: height * rise };
    this.centre = { u: 0, v: 0 };
    this.#settle();
  }

  /** CSS pixels for each unit of length. */
  get scale() {
    const room = (pixels) => Math.max(pixels - 2 * MARGIN, 1);
    const { across, up } = this.bounds;
    return this.zoom * Math.min(room(this.width) / across, room(this.height) / up);
  }

  get cellSize() {
    return this.scale * this.plane.pitch;
  }

  resize(width, height) {
    Object.assign(this, { width, height });
    this.#settle();
  }

  fit() {
    this.zoom = 1;
    this.#settle();
  }

  pan(right, down) {
    this.centre.u -= right / this.scale;
    this.centre.v += down / this.scale;
    this.#settle();
  }

  /** The point under pixel (px, py) stays where it is. */
  zoomBy(factor, px = this.width / 2, py = this.height / 2) {
    const before = this.toPlane(px, py);
    this.zoom = Math.max(1, this.zoom * Math.min(factor, LARGEST_CELL / this.cellSize));
    const after = this.toPlane(px, py);
    this.centre.u += before.u - after.u;
    this.centre.v += before.v - after.v;
    this.#settle();
  }

  toPlane(px, py) {
    const { centre, scale } = this;
    return { u: centre.u + (px - this.width / 2) / scale, v: centre.v - (py - this.height / 2) / scale };
  }

  toPixels(u, v) {
    const { centre, scale } = this;
    return [this.width / 2 + (u - centre.u) * scale, this.height / 2 - (v - centre.v) * scale];
  }

  /** The pixels of the sheet's rectangle that are in view. */
  visibleBox() {
    const { left, bottom, across, up } = this.bounds;
    const [x0, y0] = this.toPixels(left, bottom + up);
    const [x1, y1] = this.toPixels(left + across, bottom);
    return { x0: Math.max(x0, 0), y0: Math.max(y0, 0), x1: Math.min(x1, this.width), y1: Math.min(y1, this.height) };
  }

  /** The site nearest to a pixel, or null beyond the sheet. */
  siteAt(px, py) {
    const { x0, y0, x1, y1 } = this.visibleBox();
    if (px < x0 || px > x1 || py < y0 || py > y1) return null;
    const { width, height, pitch, shear, rise } = this.plane;
    const { u, v } = this.toPlane(px, py);
    const [below, above] = [0, 1].map((n) => {
      const y = Math.floor(v / rise) + n;
      const x = Math.round((u - shear * y) / pitch);
      return { x, y, gap: Math.hypot(u - pitch * x - shear * y, v - rise * y) };
    });
    const { x, y } = below.gap <= above.gap ? below : above;
    return { x: wrap(x, width), y: wrap(y, height) };
  }

  pixelsOf({ x, y }) {
    const { pitch, shear, rise } = this.plane;
    const { left, across } = this.bounds;
    return this.toPixels(left + wrap(pitch * x + shear * y - left, across), rise * y);
  }

  #settle() {
    const { left, bottom, across, up } = this.bounds;
    const keepInView = (position, start, length, pixels) => {
      const slack = Math.max(0, (length - (pixels - 2 * MARGIN) / this.scale) / 2);
      const middle = start + length / 2;
      return Math.min(Math.max(position, middle - slack), middle + slack);
    };
    this.centre.u = keepInView(this.centre.u, left, across, this.width);
    this.centre.v = keepInView(this.centre.v, bottom, up, this.height);
    this.version += 1;
  }
}
