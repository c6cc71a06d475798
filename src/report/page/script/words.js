// Numbers and protocol states as text.

/** @param {number} count */
function whole(count) {
  return count.toLocaleString("en");
}

/** @param {number} count @param {string} noun */
function counted(count, noun) {
  return `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** As in the report, it is 100% or 0% only if it is exactly so. @param {number} part @param {number} all */
function percent(part, all) {
  if (all === 0) return "–";
  if (part === all || part === 0) return part === 0 ? "0%" : "100%";
  return `${clamp((100 * part) / all, 0.1, 99.9).toFixed(1)}%`;
}

/** To three significant digits, or whole. @param {number} value */
function rough(value) {
  return value >= 100 ? whole(Math.round(value)) : `${Number(value.toPrecision(3))}`;
}

/** The first whole microsecond that is not before a time. @param {number} time */
function microseconds(time) {
  return Math.ceil(Math.round(time * 1e9) / 1e3);
}

/** A moment, to the microsecond. @param {number} time */
function seconds(time) {
  return `${microseconds(time) / 1e6} s`;
}

/** A length of time, roughly. @param {number} time */
function lasting(time) {
  return time > 0 && time < 1 ? `${rough(time * 1000)} ms` : `${rough(time)} s`;
}

/** @param {string} text @param {number} most */
function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}

/** Rust's `Debug` text, with each bracket that is too long for a line broken at its commas.
 * @param {string} text
 */
function indented(text) {
  const WIDTH = 44;
  const DEEPEST = 12;
  /** @type {[Map<number | undefined, number>, number[]]} */
  const [closes, open] = [new Map(), []];
  for (let at = 0; at < text.length; at++) {
    if ("([{".includes(text[at])) open.push(at);
    else if (")]}".includes(text[at])) closes.set(open.pop(), at);
  }
  /** @type {string[]} */
  const lines = [];
  let [line, depth] = ["", 0];
  const margin = () => "  ".repeat(clamp(depth, 0, DEEPEST));
  const endLine = () => {
    if (line.trim()) lines.push(margin() + line.trim());
    line = "";
  };
  for (let at = 0; at < text.length; at++) {
    const [letter, close] = [text[at], closes.get(at) ?? Infinity];
    if (margin().length + line.length + close - at <= WIDTH) {
      line += text.slice(at, close + 1);
      at = close;
    } else if (")]}".includes(letter)) {
      endLine();
      [line, depth] = [letter, depth - 1];
    } else {
      line += letter;
      if ("([{,".includes(letter)) endLine();
      if ("([{".includes(letter)) depth++;
    }
  }
  endLine();
  return lines;
}
