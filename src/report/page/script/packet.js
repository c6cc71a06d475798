// The tab of the selected packet: who got it, and where each missing copy died.

/** @param {Player} player */
function showPacket(player) {
  const { packets, tally } = player.recording;
  const [filter, choice] = [byId("packet-filter", HTMLSelectElement), byId("packet-choice", HTMLSelectElement)];
  /** @type {[number, string][]} */
  const filters = [[-1, "All packets"], [-2, "Packets that missed a receiver"]];
  tally.causes.forEach(({ key, counts }, index) => sum(counts) > 0 && filters.push([index, `Packets lost to ${key}`]));
  setOptions(filter, filters);
  filter.addEventListener("change", () => player.filterPackets(Number(filter.value)));
  choice.addEventListener("change", () => player.selectPacket(packets[Number(choice.value)]));

  const indices = new Map(packets.map((trail, index) => [trail, index]));
  const list = whenChanged(() => [player.filter], () => {
    /** @type {[number, string][]} */
    const options = player.listedPackets().map((trail) => {
      const fate = trail.lacking ? `, missed by ${trail.lacking}` : "";
      return [indices.get(trail) ?? -1, `${trail.name} at ${trail.time.toFixed(3)} s${fate}`];
    });
    filter.value = `${player.filter}`;
    setOptions(choice, [[-1, options.length ? `Choose among ${whole(options.length)}` : "The page has none"], ...options]);
  });
  const facts = whenChanged(() => [player.filter, player.spread], () => {
    const spread = player.spread;
    choice.value = `${spread ? indices.get(spread.trail) : -1}`;
    const hint = "Choose a packet to see how it spread, or click a cause under the picture.";
    fill(byId("packet-facts", HTMLElement), {}, spread ? packetFacts(player, spread) : [note(hint)]);
  });
  player.views.push(() => player.tab === "packet" && (list(), facts()));
}

/** @param {Player} player @param {Spread} spread @returns {Child[]} */
function packetFacts(player, spread) {
  const [{ recording }, { trail, marks, deaths }] = [player, spread];
  const deliveries = marks.filter((mark) => mark.deed === Deed.DELIVERS);
  const twice = [...new Set(deliveries.filter((mark, at) => deliveries.findIndex(({ node }) => node === mark.node) < at).map(({ node }) => node))];
  /** @param {Death} death */
  const entry = ({ cause, site, receivers }) =>
    html(
      "div",
      { class: "entry" },
      html("h3", {}, html("span", { class: "bad" }, cause), html("span", { class: "note" }, counted(receivers.length, "receiver"))),
      note(recording.tally.causes.find(({ key }) => key === cause)?.meaning ?? ""),
      site && html("p", {}, "Where: ", button({ class: "link" }, () => player.seek(site.tick), site.text)),
      html("p", {}, "Missed by ", ...nodeLinks(player, receivers)),
    );
  return [
    factList([
      ["From", ...nodeLinks(player, [trail.source]), ` for ${trail.to}`],
      ["Sent at", button({ class: "link" }, () => player.seek(trail.tick), seconds(trail.time))],
      ["Delivered", trail.counted ? `${trail.expected - trail.lacking} of ${trail.expected}` : "not counted in the warm-up"],
      ["Sent by", counted(spread.senders.size, "node")],
      ["Took", lasting(recording.timeOf(spread.end) - recording.timeOf(trail.tick))],
      twice.length > 0 && ["Delivered again", ...nodeLinks(player, twice)],
    ]),
    note("Play and step now follow this packet."),
    ...deaths.map(entry),
  ];
}
