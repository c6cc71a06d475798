// Play, step, the scrubber, the tabs and the keyboard.

/** @param {Player} player */
function showTransport(player) {
  const { recording } = player;
  const [scrubber, time] = [byId("scrubber", HTMLInputElement), byId("time", HTMLInputElement)];
  const speed = byId("speed", HTMLSelectElement);
  onClick("play", () => player.togglePlay());
  onClick("back", () => player.step(-1));
  onClick("forward", () => player.step(1));

  // At first, a run takes at most a minute and a half to play, and is slowed only if it is very short.
  const all = upTo(12).flatMap((power) => [1, 3].map((digit) => Number(`${digit}e${power - 3}`)));
  const first = recording.steps ? 1 : (all.find((one) => recording.duration / one <= (one < 1 ? 10 : 90)) ?? 1);
  const speeds = recording.steps ? [0.5, 1, 3, 10] : all.filter((one) => one <= Math.max(1, first * 10));
  setOptions(speed, speeds.map((one) => [one, `${one}×`]));
  [player.speed, speed.value] = [first, `${first}`];
  speed.addEventListener("change", () => (player.speed = Number(speed.value)));

  scrubber.max = `${player.placeOf(recording.end)}`;
  scrubber.addEventListener("input", () => player.seek(player.tickAt(scrubber.valueAsNumber)));
  const showTime = () => {
    const now = recording.timeOf(recording.tick);
    time.value = player.motion && !player.spread ? now.toFixed(player.speed < 1 ? 3 : 1) : `${Number(now.toFixed(6))}`;
    return now;
  };
  time.addEventListener("focus", () => player.seek(recording.tick));
  time.addEventListener("change", () => {
    const wanted = Number.parseFloat(time.value);
    if (!Number.isNaN(wanted)) player.seek(recording.tickOf(wanted));
    showTime();
  });

  const moment = () => [recording.tick, !player.motion];
  player.views.push(whenChanged(moment, () => {
    const step = recording.steps ? `step ${player.place} of ${scrubber.max}, at ` : "";
    scrubber.valueAsNumber = player.place;
    scrubber.setAttribute("aria-valuetext", step + seconds(showTime()));
    byId("play", HTMLElement).setAttribute("aria-pressed", `${Boolean(player.motion)}`);
  }));
}

/** @param {Player} player */
function showTabs(player) {
  const names = ["properties", "node", "packet", "keys"];
  const tabs = names.map((name) => byId(`${name}-tab`, HTMLElement));
  tabs.forEach((tab, index) => {
    tab.addEventListener("click", () => {
      player.tab = names[index];
      player.refresh();
    });
  });
  player.views.push(whenChanged(() => [player.tab], () => {
    names.forEach((name, index) => {
      tabs[index].setAttribute("aria-selected", `${name === player.tab}`);
      byId(name, HTMLElement).hidden = name !== player.tab;
    });
  }));
}

/** @param {Player} player */
function listenToKeys(player) {
  const { recording } = player;
  /** The item after or before another, or the one at an end if that is not among them.
   * @type {<T>(items: T[], current: T | undefined, direction: number) => T | undefined} */
  const beside = (items, current, direction) => {
    const at = items.findIndex((item) => item === current);
    return items.at(at < 0 ? Math.min(0, direction) : (at + direction) % items.length);
  };
  const click = (/** @type {string} */ id) => () => byId(id, HTMLElement).click();

  addEventListener("keydown", (event) => {
    const { target, shiftKey } = event;
    const typing = target instanceof HTMLSelectElement || target === byId("time", HTMLElement);
    const pressing = event.key === " " && target instanceof HTMLButtonElement;
    const reading = target instanceof HTMLPreElement;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if ((typing || pressing || reading) && event.key !== "Escape") return;
    const direction = shiftKey ? -1 : 1;
    const move = (/** @type {number} */ way) => () => (shiftKey ? player.leap(way) : player.step(way));
    /** @type {Record<string, (() => void) | undefined>} */
    const actions = {
      " ": () => player.togglePlay(),
      arrowleft: move(-1),
      arrowright: move(1),
      home: () => player.seek(0),
      end: () => player.seek(recording.end),
      escape: () => player.clear(),
      n: () => player.selectNode(beside(upTo(recording.count), player.node, direction) ?? -1),
      p: () => {
        if (player.spread) player.selectPacket(beside(player.listedPackets(), player.spread.trail, direction));
        else player.filterPackets(player.filter);
      },
      v: () => {
        const violation = beside(player.violations, player.violation, direction);
        if (violation) player.selectViolation(violation);
      },
      "+": click("zoom-in"),
      "=": click("zoom-in"),
      "-": click("zoom-out"),
      0: click("zoom-fit"),
    };
    if (recording.steps && target === byId("sequence", HTMLElement)) {
      Object.assign(actions, { arrowup: move(-1), arrowdown: move(1), arrowleft: undefined, arrowright: undefined });
    }
    const action = actions[event.key.toLowerCase()];
    if (action) event.preventDefault();
    action?.();
  });
}
