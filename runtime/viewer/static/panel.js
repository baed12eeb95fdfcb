// One copy of the lattice on the screen: its cells, their outlines, and marks on top.

import { element } from "./dom.js";
import { drawLines, drawRing } from "./marks.js";

export class Panel {
  #raster;
  #codes;
  #marked = false;

  constructor(caption) {
    const canvases = ["cells", "outlines", "marks"].map((className) => element("canvas", { className }));
    [this.cells, this.outlines, this.marks] = canvases.map((canvas) => canvas.getContext("2d"));
    this.caption = element("figcaption", {}, caption);
    this.node = element("figure", {}, ...canvases, this.caption);
  }

  drawCells(camera, raster, codes, palette) {
    if (raster !== this.#raster) {
      for (const { canvas } of [this.cells, this.outlines, this.marks]) {
        canvas.width = Math.round(camera.width * raster.density);
        canvas.height = Math.round(camera.height * raster.density);
      }
      this.caption.style.top = `${Math.max(10, camera.visibleBox().y0 - 34)}px`;
      this.marks.scale(raster.density, raster.density);
      this.outlines.canvas.hidden = !raster.outlines;
      if (raster.outlines) this.outlines.putImageData(raster.outlines, raster.left, raster.top);
    } else if (codes === this.#codes) {
      return;
    }
    [this.#raster, this.#codes] = [raster, codes];
    this.cells.putImageData(raster.paint(codes, palette), raster.left, raster.top);
  }

  drawMarks(camera, directions, lines, rings) {
    if (this.#marked) this.marks.clearRect(0, 0, camera.width + 1, camera.height + 1);
    this.#marked = lines.length + rings.length > 0;
    this.marks.canvas.hidden = !this.#marked;
    for (const { style, bits } of lines) drawLines(this.marks, camera, directions, style, bits);
    for (const ring of rings) drawRing(this.marks, camera, ring);
  }
}
