// The symbols of the network. Each differs from the others in shape or line, and not only in colour.

/** @typedef {"paper" | "ink" | "quiet" | "faint" | "s0" | "s1" | "s2" | "s4"} Colour */
/** @typedef {{colour: Colour, width: number, alpha?: number, dashes?: number[], head?: number, bend?: number}} Stroke */
/** @typedef {{member?: boolean, leads?: boolean, source?: boolean, fill?: Colour, cross?: Colour, faded?: boolean}} Look */

/** @satisfies {Record<string, Stroke>} */
const Strokes = {
  link: { colour: "faint", width: 1 },
  oneWay: { colour: "quiet", width: 1, dashes: [4, 3], head: 6 },
  own: { colour: "ink", width: 1, alpha: 0.55 },
  mesh: { colour: "s0", width: 3, alpha: 0.35 },
  branch: { colour: "s0", width: 2, head: 8 },
  twig: { colour: "s0", width: 1, alpha: 0.6, head: 5 },
  stale: { colour: "s1", width: 2, dashes: [2, 4], head: 7 },
  cycle: { colour: "s1", width: 3, head: 11, bend: 0.22 },
  copy: { colour: "s2", width: 2.2, head: 8 },
  overheard: { colour: "s2", width: 1, alpha: 0.6, head: 5 },
  frame: { colour: "ink", width: 1.5, head: 9, bend: -0.22 },
  lost: { colour: "s1", width: 2, dashes: [6, 4], head: 8, bend: -0.12 },
};

class Pen {
  /** Clears a canvas, whose size is given in CSS pixels.
   * @param {HTMLCanvasElement} canvas
   * @param {number} width
   * @param {number} height
   */
  constructor(canvas, width, height) {
    const [context, style] = [canvas.getContext("2d"), getComputedStyle(document.body)];
    if (!context) throw new Error("the browser cannot draw");
    const [across, down] = [width, height].map((length) => Math.round(length * devicePixelRatio));
    if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, width, height);
    this.context = context;
    this.font = style.fontFamily;
    const names = ["paper", "ink", "quiet", "faint", "s0", "s1", "s2", "s4"];
    this.colours = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
    /** Of a node. */
    this.radius = 5;
  }

  /** @param {Stroke} stroke */
  take({ colour, width, alpha = 1, dashes = [] }) {
    const context = this.context;
    context.strokeStyle = context.fillStyle = this.colours[colour];
    [context.lineWidth, context.globalAlpha] = [width, alpha];
    context.setLineDash(dashes);
    context.beginPath();
    return context;
  }

  /** Lines between nodes. A head stops at the second node's edge.
   * @param {Stroke} stroke
   * @param {[Point, Point][]} lines
   * @param {number} gap
   */
  lines(stroke, lines, gap = this.radius * 1.3 + 1.5) {
    const scale = clamp(this.radius / 6, 0.55, 1.3);
    const [head, bend] = [(stroke.head ?? 0) * scale, stroke.bend ?? 0];
    // A line of one pixel is several times quicker to paint than any wider one.
    const context = this.take({ ...stroke, width: stroke.width * scale < 1.4 ? 1 : stroke.width * scale });
    for (const [[x0, y0], [x1, y1]] of lines) {
      // A path for each line is much quicker to paint than one path for thousands.
      context.beginPath();
      context.moveTo(x0, y0);
      if (!head) {
        context.lineTo(x1, y1);
        context.stroke();
        continue;
      }
      const [viaX, viaY] = [(x0 + x1) / 2 + bend * (y1 - y0), (y0 + y1) / 2 - bend * (x1 - x0)];
      const length = Math.hypot(x1 - viaX, y1 - viaY) || 1;
      const [dx, dy] = [(x1 - viaX) / length, (y1 - viaY) / length];
      const [baseX, baseY] = [x1 - dx * (gap + head), y1 - dy * (gap + head)];
      if (bend) context.quadraticCurveTo(viaX, viaY, baseX, baseY);
      else context.lineTo(baseX, baseY);
      context.stroke();
      context.beginPath();
      context.moveTo(x1 - dx * gap, y1 - dy * gap);
      for (const side of [0.42, -0.42]) context.lineTo(baseX + side * head * dy, baseY - side * head * dx);
      context.fill();
    }
  }

  /** @param {Point} point @param {number} radius @param {boolean} square */
  outline([x, y], radius, square = false) {
    if (square) this.context.rect(x - radius, y - radius, 2 * radius, 2 * radius);
    else this.context.arc(x, y, radius, 0, 2 * Math.PI);
  }

  /** @param {Point} point @param {Look} look */
  node([x, y], { member, leads, source, fill, cross, faded }) {
    const radius = this.radius * (member || leads ? 1 : 0.82);
    const thin = clamp(this.radius / 4, 0.8, 1.6);
    if (leads) {
      const context = this.take({ colour: "ink", width: thin });
      this.outline([x, y], radius + 2 + thin, member);
      context.fillStyle = this.colours.s4;
      context.fill();
      context.stroke();
    }
    const context = this.take({ colour: faded ? "faint" : member || leads ? "ink" : (fill ?? "quiet"), width: thin });
    this.outline([x, y], radius, member);
    context.fillStyle = this.colours[fill ?? "paper"];
    context.fill();
    context.stroke();
    if (source) {
      const [base, size] = [y - radius - (leads ? 5.5 : 2.5), Math.max(3.5, this.radius * 0.6)];
      this.take({ colour: "ink", width: 1 }).moveTo(x, base);
      for (const side of [1, -1]) context.lineTo(x + side * size, base - 1.5 * size);
      context.fill();
    }
    if (cross) {
      const arm = radius + 2;
      this.take({ colour: cross, width: thin + 0.8 });
      for (const side of [1, -1]) {
        context.moveTo(x - arm, y - side * arm);
        context.lineTo(x + arm, y + side * arm);
      }
      context.stroke();
    }
  }

  /** Marks a node of a witness, one where a copy died, or the one that is selected.
   * @param {Point} point
   * @param {"witness" | "site" | "selected"} kind
   */
  halo(point, kind) {
    const radius = this.radius * 1.4 + { witness: 6, site: 4, selected: 3 }[kind];
    if (kind === "witness") {
      this.take({ colour: "s1", width: 1, alpha: 0.2 });
      this.outline(point, radius);
      this.context.fill();
    }
    this.take({ colour: kind === "selected" ? "ink" : "s1", width: 2, dashes: kind === "site" ? [3, 2.5] : [] });
    this.outline(point, radius);
    this.context.stroke();
  }

  /** Takes the font for a text, and returns its width. @param {string} text @param {boolean} strong */
  measure(text, strong) {
    this.context.font = `${strong ? 600 : 400} ${this.radius > 9 ? 13 : 11}px ${this.font}`;
    return this.context.measureText(text).width;
  }

  /** @param {Point} point Its left end. @param {string} text @param {boolean} strong */
  text([x, y], text, strong) {
    const context = this.take({ colour: strong ? "ink" : "quiet", width: 3 });
    this.measure(text, strong);
    [context.strokeStyle, context.lineJoin, context.textBaseline] = [this.colours.paper, "round", "middle"];
    context.strokeText(text, x, y);
    context.fillText(text, x, y);
  }
}
