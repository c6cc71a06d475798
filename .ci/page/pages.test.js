// What a reader does with a page. The expected values come from the program's JSON and event log.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { bundled, clock, close, drawing, execute, facts, goTo, manetcheck, open, photograph, read, texts, write } from "./harness.js";

after(close);

const whole = (/** @type {number} */ count) => count.toLocaleString("en");
const microsecond = (/** @type {number} */ time) => Math.ceil(Math.round(time * 1e9) / 1e3) / 1e6;
const WAYPOINT = bundled("scenarios/waypoint.toml");
const short = manetcheck(["run", WAYPOINT, "--html", "short.html", "--events", "short.jsonl"], ["duration=70s", "warmup=35s"]);
/** @type {any[]} */
const events = read("short.jsonl").trim().split("\n").map((line) => JSON.parse(line));

/** @param {import("./harness.js").Page} page @param {any} run */
async function assertFigures(page, { metrics, losses, properties }) {
  const figures = await facts(page, "#figures");
  assert.equal(figures[`${whole(metrics.delivered)} of ${whole(metrics.expected)} delivered`], `${(100 * metrics.delivery_ratio).toFixed(1)}%`);
  assert.deepEqual([figures.packets, figures["data frames"], figures["control frames"]], [metrics.sent, metrics.data_tx, metrics.control_tx].map(whole));
  const causes = Object.entries(losses).filter(([, count]) => count > 0);
  assert.deepEqual((await texts(page, ".cause")).sort(), causes.map(([cause, count]) => cause + whole(count)).sort());
  const verdicts = properties.map((/** @type {any} */ { name, verdict }) => name + verdict);
  assert.deepEqual((await texts(page, "#properties h3")).sort(), verdicts.sort());
}

test("the figures are the report's", () => open("short.html", (page) => assertFigures(page, short)));

test("play, step, the scrubber, the charts and the keys move through time", () =>
  open("short.html", async (page) => {
    await page.keyboard.press("End");
    assert.equal(await clock(page), 70);
    await page.keyboard.press("Home");
    assert.equal(await clock(page), 0);
    await page.keyboard.press("Shift+ArrowRight");
    assert.equal(await clock(page), 0.7);

    await page.locator("#scrubber").fill("40000000");
    assert.equal(await clock(page), 40);
    const before = await drawing(page);
    const changes = events.filter(({ t, event }) => t > 40 && ["view", "link-up", "link-down"].includes(event));
    const [first, second] = new Set(changes.map(({ t }) => microsecond(t)));
    await page.click("#forward");
    assert.equal(await clock(page), first);
    await page.keyboard.press("ArrowRight");
    assert.equal(await clock(page), second);
    await page.click("#back");
    assert.equal(await clock(page), first);

    await page.locator("#back").blur();
    await page.keyboard.press("Space");
    await page.waitForFunction(() => Number(/** @type {HTMLInputElement} */ (document.getElementById("time")).value) > 41);
    await page.click("#play");
    const paused = await clock(page);
    assert.notEqual(await drawing(page), before);
    assert.equal(await clock(page), paused);
    await goTo(page, 40);
    assert.equal(await drawing(page), before, "going back gives the same picture");

    await page.keyboard.press("+");
    assert.notEqual(await drawing(page), before);
    await page.keyboard.press("0");
    assert.equal(await drawing(page), before);
    await page.click("#reach");
    assert.ok(Math.abs((await clock(page)) - 35) < 0.2);
  }));

test("a node's facts are those in the event log", () =>
  open("short.html", async (page) => {
    for (const [node, time] of [62.5, 9, 33.3, 70].entries()) {
      await goTo(page, time);
      await page.keyboard.press("n");
      const past = events.filter(({ t }) => t <= time);
      const links = new Map(past.filter(({ event, from }) => event.startsWith("link") && from === `${node}`).map(({ to, event }) => [to, event]));
      const neighbours = [...links].flatMap(([to, event]) => (event === "link-up" ? [to] : [])).sort((a, b) => a - b);
      const view = past.findLast((one) => one.event === "view" && one.node === `${node}`);
      const shown = await facts(page, "#node-facts");
      assert.equal(shown.Neighbours, neighbours.join(", ") || "none");
      assert.deepEqual([shown.Core, shown["Next hop"].split(" ")[0], shown.Role.includes("forwarder")], [view.core, view.next_hop ?? "none", view.forwarder]);
      assert.match((await texts(page, "#node-state pre"))[0], /^Romant \{\n {2}\w+: /);
    }
  }));

test("a packet's receivers and sites are those in the event log", () =>
  open("short.html", async (page) => {
    const members = events.filter(({ event }) => event === "join").map(({ node }) => node);
    await page.keyboard.press("Home");
    await page.click(".cause button:text('collision')");
    for (let turn = 0; turn < 8; turn++) {
      const [packet] = (await texts(page, "#packet-choice option:checked"))[0].split(" ");
      const own = events.filter((one) => one.packet === packet);
      const missing = members.filter((member) => !own.some(({ event, node }) => ["send", "deliver"].includes(event) && node === member));
      const missed = await texts(page, "#packet-facts p:has-text('Missed by') button");
      assert.deepEqual(missed.sort(), missing.sort());
      const sites = await texts(page, "#packet-facts .entry:has-text('collision') p:has-text('Where') button");
      const misses = own.filter(({ event }) => event === "miss").map(({ node, from }) => `node ${node} lost the frame from ${from}`);
      assert.ok(missed.length > 0 && sites.every((site) => misses.includes(site)), `${packet}: ${sites}`);
      if (turn === 0) {
        assert.equal(sites.length, 1);
        await photograph(page, "packet");
        await page.selectOption("#packet-filter", { label: "Packets that missed a receiver" });
      }
      await page.keyboard.press("p");
    }
    const [end, spread] = [await clock(page), await drawing(page)];
    await page.keyboard.press("ArrowLeft");
    assert.ok((await clock(page)) < end && (await clock(page)) > end - 1);
    await page.keyboard.press("Escape");
    await goTo(page, end);
    assert.notEqual(await drawing(page), spread);
  }));

test("text has contrast in both schemes, and a narrow screen needs no sideways scrolling", () =>
  open("short.html", async (page) => {
    const grounds = [];
    for (const colorScheme of /** @type {const} */ (["light", "dark"])) {
      await page.emulateMedia({ colorScheme });
      // WCAG 2's relative luminance.
      const [paper, ...inks] = await page.evaluate(() =>
        ["paper", "ink", "quiet", "good", "bad", "s0"].map((name) => {
          const hex = getComputedStyle(document.body).getPropertyValue(`--${name}`);
          const linear = [1, 3, 5].map((at) => ((parseInt(hex.slice(at, at + 2), 16) / 255 + 0.055) / 1.055) ** 2.4);
          return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2] + 0.05;
        }));
      for (const ink of inks) assert.ok(Math.max(ink / paper, paper / ink) >= 4.5, `${colorScheme}: ${ink} on ${paper}`);
      grounds.push({ paper, picture: await drawing(page) });
    }
    assert.ok(grounds[0].paper > grounds[1].paper && grounds[0].picture !== grounds[1].picture);
    await page.setViewportSize({ width: 400, height: 800 });
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 400);
  }));

test("a violation is one click away, and hostile names stay text", async () => {
  const [a, b, c] = ["<img/src=x/onerror=alert(1)>", "</script><script>alert(2)</script>", 'x"\\N&amp;];<!--'];
  const [trace, description] = ["<svg onload=alert(3)>&.conn", "<b onclick=alert(4)>bold</b>"];
  write(trace, `0 CONN ${a} ${b} up\n0 CONN ${b} ${c} up\n4 CONN ${b} ${c} down\n20 CONN ${a} ${b} down\n`);
  write("own.spec", `version 1\nproperty own "${description}" always count(forwarder) <= 9`);
  const scenario = [
    'duration = "8s"\nprotocol = { name = "romant", feasible_only = false }\nradio = { mac = "ideal" }',
    `topology = { trace = '${trace}' }\ngroup = [{ id = 1, members = ['${c}'], senders = 0 }]`,
    `flow = [{ from = '${a}', group = 1, rate = 1, start = 2.5 }]`,
  ];
  write("hostile.toml", scenario.join("\n"));
  const run = manetcheck(["run", "hostile.toml", "--spec", "own.spec", "--html", "hostile.html", "--dot", "hostile.dot"]);
  const { violation } = run.properties.find((/** @type {any} */ { name }) => name === "loop-free");
  await open("hostile.html", async (page) => {
    assert.equal(await clock(page), microsecond(violation.time));
    assert.deepEqual(await texts(page, "#caption"), violation.witness);
    const marked = await drawing(page);
    await photograph(page, "violation");
    await page.keyboard.press("Escape");
    assert.notEqual(await drawing(page), marked);
    for (const choose of [() => page.click(".violation"), () => page.click(".flag"), () => page.keyboard.press("v")]) {
      await page.keyboard.press("Escape");
      await page.keyboard.press("Home");
      await choose();
      assert.deepEqual([await clock(page), await drawing(page)], [microsecond(violation.time), marked]);
    }

    // Of three nodes in a row, the one that has both links is in the middle.
    await goTo(page, 3);
    await page.click("#canvas");
    assert.deepEqual(await texts(page, "#node-choice option:checked"), [`Node ${b}`]);
    assert.deepEqual((await facts(page, "#node-facts")).Neighbours.split(", ").sort(), [a, c].sort());
    assert.ok((await texts(page, "#node-state pre"))[0].includes(b));
    await page.keyboard.press("p");
    assert.equal((await facts(page, "#packet-facts")).From, `${a} for group 1`);
    assert.ok((await page.title()).includes(trace) && (await texts(page, "#properties p")).includes(description));
    assert.equal(await page.locator("img, [onload], [onclick], script:not([type])").count(), 1);
  });
  const drawn = JSON.parse(execute("dot", ["-Tjson", "hostile.dot"]));
  const labels = drawn.objects.map((/** @type {any} */ node) => node._ldraw_.at(-1).text);
  assert.deepEqual(labels.sort(), [a, b, c].sort());

  manetcheck(["sweep", "hostile.toml", "--out", "hostile"], [`sweep.topology.trace=['${trace}']`]);
  await open("hostile/report.html", async (page) => {
    assert.equal((await texts(page, "td"))[0], trace);
    assert.equal(await page.locator("img, [onload], script").count(), 0);
  });
});

test("a counterexample has a sequence chart that the picture follows", async () => {
  const { story } = manetcheck(["replay", bundled("cases/romant/fallback-loop.toml"), "--html", "case.html"]);
  await open("case.html", async (page) => {
    const lines = await texts(page, "#sequence li p");
    /** @type {string[]} */
    const told = story.map((/** @type {any} */ { text }) => text);
    assert.deepEqual(lines.filter((line) => told.includes(line)), told);
    assert.equal(await page.locator("#sequence .message").count(), lines.filter((line) => line.includes(" hears ")).length);
    assert.match((await texts(page, "[aria-current]"))[0], /^loop-free is violated/);
    await photograph(page, "case");

    await page.click("#lanes button:text('1')");
    assert.equal((await facts(page, "#node-facts"))["Next hop"], "0");
    await page.click("#sequence li:has-text('goes down')");
    assert.equal((await facts(page, "#node-facts"))["Next hop"], "2 (out of range)");
    await page.keyboard.press("ArrowUp");
    assert.equal((await facts(page, "#node-facts"))["Next hop"], "2");
    assert.match((await texts(page, "[aria-current]"))[0], /originates packet/);
    await page.selectOption("#speed", "10");
    await page.click("#play");
    await page.waitForSelector("[aria-current]:has-text('is violated')");
  });
});

test("a sweep has its plots, intervals and table", async () => {
  const { summary } = manetcheck(["sweep", bundled("sweeps/speed.toml"), "--out", "sweep", "--jobs", "1"], ["sweep.seeds=3", "duration=40s"]);
  await open("sweep/report.html", async (page) => {
    const cells = await texts(page, "section > .scrolls td:nth-child(4)");
    assert.equal(cells.length, summary.length);
    cells.forEach((cell, point) => {
      const [{ mean, high }, shown] = [summary[point].metrics.delivery_ratio, cell.split(" ± ").map(Number)];
      assert.ok(Math.abs(shown[0] - mean) < 1e-4 && Math.abs(shown[1] - (high - mean)) < 1e-4, cell);
    });
    assert.equal(await page.locator("figure:visible").count(), 4);
    await photograph(page, "sweep");
    await page.click("summary:has-text('more plots')");
    assert.ok((await page.locator("figure:visible").count()) > 20);
  });
});

test("a reproduction has its verdicts and figures", async () => {
  const { claims } = manetcheck(["reproduce", "sgfp", "--quick", "--out", "papers", "--jobs", "1"]);
  await open("papers/report.html", async (page) => {
    const [text] = await texts(page, "main");
    for (const { id, says } of claims) assert.ok(text.includes(id) && text.includes(says), id);
    assert.ok((await page.locator("figure").count()) > 0);
    await photograph(page, "reproduction");
  });
});

test("the bundled run, as in the manual's picture", async () => {
  const run = manetcheck(["run", WAYPOINT, "--html", "page.html"]);
  await open("page.html", async (page) => {
    await assertFigures(page, run);
    await photograph(page, "page");
  });
});

const CROWD = ["topology.model=random-waypoint", "topology.nodes=400", "duration=900s", "group.members=40"];
const LARGE = {
  "fast and dense": ["protocol.name=romant", "topology.area=[1500,1500]", "topology.speed=20", "radio.mac=ideal", "group.senders=1", "group.rate=0.5"],
  flooded: ["protocol.name=flood", "topology.area=[3000,3000]", "topology.speed=5", "group.senders=4", "group.rate=0.5"],
};
for (const [name, sets] of Object.entries(LARGE)) {
  const skip = name !== "flooded" && !process.env.SLOW && "takes a minute; set SLOW=1";
  test(`900 s of 400 nodes, ${name}, is under 10 MB and plays`, { skip }, async (context) => {
    const run = manetcheck(["run", "--html", "large.html"], [...CROWD, ...sets]);
    const bytes = Buffer.byteLength(read("large.html"));
    assert.ok(bytes < 10e6, `${bytes} bytes`);
    await open("large.html", async (page) => {
      const opened = await page.evaluate(() => performance.now());
      await assertFigures(page, run);
      await photograph(page, name.replaceAll(" ", "-"));
      await page.keyboard.press("Escape");
      await goTo(page, 450);
      const session = await page.context().newCDPSession(page);
      await page.click("#play");
      await session.send("Performance.enable", { timeDomain: "threadTicks" });
      const frames = 60;
      const elapsed = await page.evaluate(async (frames) => {
        const began = performance.now();
        for (let left = frames; left > 0; left--) await new Promise(requestAnimationFrame);
        return performance.now() - began;
      }, frames);
      const { metrics } = await session.send("Performance.getMetrics");
      const busy = 1000 * (metrics.find((metric) => metric.name === "TaskDuration")?.value ?? NaN);
      const frame = `${(elapsed / frames).toFixed(1)} ms a frame, with ${(busy / frames).toFixed(1)} ms of the main thread's CPU time`;
      assert.ok((await clock(page)) > 450);
      context.diagnostic(`${(bytes / 1e6).toFixed(1)} MB, opened in ${opened.toFixed(0)} ms, ${frame}`);
      for (const omission of await texts(page, "#omissions p")) context.diagnostic(omission);
    });
  });
}
