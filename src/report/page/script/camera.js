/** Maps the nodes' places to the canvas. At zoom 1, everywhere that a node ever goes is in view. */
class Camera {
  /** @param {Recording} recording */
  constructor({ waypoints, range }) {
    this.low = [Infinity, Infinity];
    this.high = [-Infinity, -Infinity];
    for (const points of waypoints) {
      points.forEach((value, at) => {
        const axis = (at % 3) - 1;
        if (axis < 0) return;
        this.low[axis] = Math.min(this.low[axis], value);
        this.high[axis] = Math.max(this.high[axis], value);
      });
    }
    /** The length of a long link. */
    this.stride = range ?? 1;
    this.count = waypoints.length;
    this.size = [1, 1];
    this.zoom = 1;
    /** From the middle of the canvas to the middle of the field, in pixels. */
    this.shift = [0, 0];
  }

  /** Pixels for each unit of length. */
  get scale() {
    const [MARGIN, LONGEST_LINK] = [this.count < 20 ? 44 : 22, 260];
    const fits = [0, 1].map((axis) => Math.max(1, this.size[axis] - 2 * MARGIN) / (this.high[axis] - this.low[axis]));
    return this.zoom * Math.min(...fits, LONGEST_LINK / this.stride);
  }

  /** The pixels from a node to the next, if they were spread evenly. */
  get spacing() {
    const [width, height] = [0, 1].map((axis) => this.high[axis] - this.low[axis] + this.stride / 2);
    return this.scale * Math.sqrt((width * height) / this.count);
  }

  /** @returns {(place: Point) => Point} */
  projection() {
    const scale = this.scale;
    const [x0, y0] = [0, 1].map((axis) => (this.low[axis] + this.high[axis]) / 2);
    const [left, top] = [0, 1].map((axis) => this.size[axis] / 2 + this.shift[axis]);
    return ([x, y]) => [left + (x - x0) * scale, top - (y - y0) * scale];
  }

  /** @param {number} factor @param {number[]} fixed The pixel that stays where it is. */
  magnify(factor, fixed = this.size.map((length) => length / 2)) {
    const zoom = clamp(this.zoom * factor, 1, 1000);
    this.shift = this.shift.map((shift, axis) => {
      const from = fixed[axis] - this.size[axis] / 2;
      return zoom === 1 ? 0 : from + ((shift - from) * zoom) / this.zoom;
    });
    this.zoom = zoom;
  }
}
