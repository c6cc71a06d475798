// How one packet spread, and where each missing copy died.

const Deed = { TRANSMITS: 0, HEARS: 1, DELIVERS: 2, MISSES: 3, DROPS: 4, ABANDONS: 5 };

/** @typedef {{tick: number, deed: number, node: number, other: number, cause: string}} Mark */
/** @typedef {{node: number, other?: number, tick: number, text: string}} Site */
/** @typedef {{cause: string, site: Site | undefined, receivers: number[]}} Death */

class Spread {
  /** @param {Recording} recording @param {Trail} trail */
  constructor(recording, trail) {
    this.recording = recording;
    this.trail = trail;
    let tick = trail.tick;
    /** @type {Mark[]} */
    this.marks = trail.marks.map(([since, deed, node, code, cause]) => {
      tick += since;
      return { tick, deed, node, other: code - 1, cause: recording.tally.causes[cause].key };
    });
    this.end = tick;
    this.senders = this.doers(Deed.TRANSMITS, this.end);

    const now = recording.tick;
    recording.seek(this.end);
    this.neighbours = upTo(recording.count).map(() => /** @type {number[]} */ ([]));
    for (const key of recording.pairs()) {
      const [low, high] = [Math.floor(key / recording.count), key % recording.count];
      this.neighbours[low].push(high);
      this.neighbours[high].push(low);
    }
    /** @type {Map<string, Death>} */
    const deaths = new Map();
    for (const [receiver, index] of trail.losses) {
      const cause = recording.tally.causes[index].key;
      const site = this.siteOf(receiver, cause);
      const key = `${cause} ${site?.text}`;
      const death = deaths.get(key) ?? { cause, site, receivers: [] };
      death.receivers.push(receiver);
      deaths.set(key, death);
    }
    this.deaths = [...deaths.values()].sort((a, b) => b.receivers.length - a.receivers.length);
    recording.seek(now);
  }

  /** The nodes that have done something by a tick. @param {number} deed @param {number} tick */
  doers(deed, tick) {
    const done = this.marks.filter((mark) => mark.deed === deed && mark.tick <= tick);
    return new Set(done.map((mark) => mark.node));
  }

  /** The run names the cause. The site is the evidence for it that lies nearest to the receiver.
   * @param {number} receiver
   * @param {string} cause
   * @returns {Site | undefined}
   */
  siteOf(receiver, cause) {
    const { recording, trail } = this;
    const isDown = cause === "node_down" && recording.power(receiver) !== Power.UP;
    if (isDown || cause === "partitioned" || cause === "left_group") return undefined;
    const hops = hopsFrom(receiver, this.neighbours, recording.count);
    const distance = (/** @type {number} */ node) => (hops[node] < 0 ? recording.count : hops[node]);
    const nearest = (/** @type {Mark[]} */ marks) =>
      marks.reduce((best, mark) => (distance(mark.node) < distance(best.node) ? mark : best), marks[0]);

    const mishaps = this.marks.filter((mark) => this.explains(mark, receiver, cause));
    if (mishaps.length > 0) return { ...nearest(mishaps), text: this.tell(nearest(mishaps)) };
    const flaw = this.flawInRoute(receiver, cause, true) ?? this.flawInRoute(trail.source, cause, false);
    if (flaw) return flaw;
    const sent = this.marks.filter((mark) => mark.deed === Deed.TRANSMITS);
    if (sent.length === 0) {
      return { node: trail.source, tick: this.end, text: `node ${recording.name(trail.source)} never sent it` };
    }
    const { node, tick } = nearest(sent);
    return { node, tick, text: `node ${recording.name(node)} was the nearest to send it` };
  }

  /** @param {Mark} mark @param {number} receiver @param {string} cause */
  explains({ deed, node, cause: own }, receiver, cause) {
    const { recording, trail } = this;
    if (deed === Deed.MISSES) {
      const isGroup = trail.topic !== null && recording.groups.includes(trail.topic);
      const relays = !isGroup || recording.role(trail.topic ?? 0, Role.FORWARDER, node) > 0;
      return own === cause && (node === receiver || (relays && !this.senders.has(node)));
    }
    // A unicast goes unacknowledged over a link that has broken, and also over one that is noisy.
    const noisy = deed === Deed.ABANDONS && own === "link_broke" && ["collision", "random_loss"].includes(cause);
    return noisy || ((deed === Deed.DROPS || deed === Deed.ABANDONS) && own === cause);
  }

  /** Follows next hops to one that is missing or out of range.
   * @param {number} start
   * @param {string} cause
   * @param {boolean} untilSender Whether to stop at a node that sent the packet.
   * @returns {Site | undefined}
   */
  flawInRoute(start, cause, untilSender) {
    const { recording, end: tick } = this;
    const topic = this.trail.topic;
    for (let node = start, left = recording.count; topic !== null && left > 0; left--) {
      if (node < 0 || node >= recording.count || (untilSender && this.senders.has(node))) break;
      const [{ nextHop, leads }, name] = [recording.view(topic, node), recording.name(node)];
      if (cause === "no_route" && nextHop < 0 && !leads) {
        return { node, tick, text: `node ${name} had no next hop` };
      }
      if (cause === "link_broke" && nextHop >= 0 && !recording.linked(nextHop, node)) {
        const text = `node ${name} was out of range of its next hop, ${recording.name(nextHop)}`;
        return { node, other: nextHop, tick, text };
      }
      node = nextHop;
    }
    return undefined;
  }

  /** @param {Mark} mark */
  tell({ deed, node, other, cause }) {
    const name = this.recording.name(other);
    const deeds = {
      [Deed.TRANSMITS]: other < 0 ? "broadcast it" : `sent it to ${name}`,
      [Deed.HEARS]: `heard it from ${name}`,
      [Deed.DELIVERS]: "delivered it",
      [Deed.MISSES]: `lost the frame from ${name}`,
      [Deed.DROPS]: `dropped it (${cause})`,
      [Deed.ABANDONS]: cause === "link_broke" ? `got no acknowledgement from ${name}` : `gave it up (${cause})`,
    };
    return `node ${this.recording.name(node)} ${deeds[deed]}`;
  }
}
