// Makes pages with the program, in a scratch folder, and opens them in Chromium.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Page */

const { MANETCHECK = "manetcheck", CHROMIUM, SCREENSHOTS } = process.env;
const folder = fs.mkdtempSync(path.join(os.tmpdir(), "manetcheck-pages-"));
const browser = await chromium.launch({
  executablePath: CHROMIUM,
  args: ["--disable-gpu", "--disable-lcd-text", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync"],
});

export async function close() {
  await browser.close();
  fs.rmSync(folder, { recursive: true });
}

/** @param {string} name */
export const bundled = (name) => fileURLToPath(new URL(`../../specs/${name}`, import.meta.url));
/** @param {string} name */
export const read = (name) => fs.readFileSync(path.join(folder, name), "utf8");
/** @param {string} name @param {string} text */
export const write = (name, text) => fs.writeFileSync(path.join(folder, name), text);

/** Returns what a program prints. @param {string} program @param {string[]} words @param {number[]} codes */
export function execute(program, words, codes = [0]) {
  const { status, stdout, stderr } = spawnSync(program, words, { cwd: folder, encoding: "utf8", maxBuffer: 1e9 });
  assert.ok(codes.includes(status ?? -1), `${program} ${words.join(" ")} exits with ${status}\n${stderr}`);
  return stdout;
}

/** @param {string[]} words @param {string[]} sets @returns {any} The command's JSON. */
export function manetcheck(words, sets = []) {
  return JSON.parse(execute(MANETCHECK, [...words, ...sets.flatMap((set) => ["--set", set]), "--json"], [0, 1]));
}

/** Opens a page for `visit`, and fails on any message, error, dialog or request.
 * @param {string} name
 * @param {(page: Page) => Promise<void>} visit
 */
export async function open(name, visit) {
  const [page, url] = [await browser.newPage({ viewport: { width: 1280, height: 960 } }), pathToFileURL(path.join(folder, name)).href];
  /** @type {string[]} */
  const complaints = [];
  page.on("console", (message) => complaints.push(message.text()));
  page.on("pageerror", (error) => complaints.push(`${error.stack}`));
  page.on("dialog", (dialog) => (complaints.push(`a dialog: ${dialog.message()}`), dialog.dismiss()));
  page.on("request", (request) => request.url() === url || complaints.push(`a request: ${request.url()}`));
  try {
    await page.goto(url);
    await page.waitForSelector("#status", { state: "hidden" });
    await visit(page);
  } finally {
    await page.close();
    assert.deepEqual(complaints, []);
  }
}

/** Waits for the page to catch up with what was done to it. @param {Page} page */
const painted = (page) => page.evaluate(() => new Promise(requestAnimationFrame));

/** @param {Page} page @param {string} selector */
export async function texts(page, selector) {
  await painted(page);
  return page.locator(selector).allTextContents();
}

/** A list of terms, as an object. @param {Page} page @param {string} selector */
export async function facts(page, selector) {
  const [terms, values] = [await texts(page, `${selector} dt`), await texts(page, `${selector} dd`)];
  return Object.fromEntries(terms.map((term, at) => [term, values[at]]));
}

/** The time that the page shows. @param {Page} page */
export async function clock(page) {
  await painted(page);
  return Number(await page.inputValue("#time"));
}

/** @param {Page} page @param {number} time */
export async function goTo(page, time) {
  await page.fill("#time", `${time}`);
  await page.locator("#time").blur();
}

/** @param {Page} page */
export async function drawing(page) {
  await painted(page);
  return page.locator("#canvas").evaluate((canvas) => /** @type {HTMLCanvasElement} */ (canvas).toDataURL());
}

/** If pictures are wanted, saves `NAME.png` and its variants. @param {Page} page @param {string} name */
export async function photograph(page, name) {
  if (!SCREENSHOTS) return;
  const session = await page.context().newCDPSession(page);
  const variants = /** @type {const} */ ([["dark", "none"], ["dark", "protanopia"], ["light", "deuteranopia"], ["light", "achromatopsia"], ["light", "none"]]);
  for (const [colorScheme, type] of variants) {
    await page.emulateMedia({ colorScheme });
    await session.send("Emulation.setEmulatedVisionDeficiency", { type });
    await painted(page);
    const file = [name, colorScheme, type].filter((part) => part !== "light" && part !== "none").join("-");
    await page.screenshot({ path: path.join(SCREENSHOTS, `${file}.png`) });
  }
}
