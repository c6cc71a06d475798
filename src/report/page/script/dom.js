// Small helpers. Elements are made only here, and a string always becomes text, never markup.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number>} Attributes */

/**
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} type
 */
function byId(id, type) {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new Error(`the page lacks #${id}`);
  return element;
}

/**
 * @template {Element} T
 * @param {T} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.replaceChildren();
  for (const child of children) if (child) element.append(child);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {...Child} children
 */
function html(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/** @param {keyof SVGElementTagNameMap} tag @param {Attributes} attributes @param {...Child} children */
function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {Attributes} attributes @param {() => void} action @param {...Child} children */
function button(attributes, action, ...children) {
  const element = html("button", attributes, ...children);
  element.addEventListener("click", action);
  return element;
}

/** @param {string} id @param {() => void} action */
function onClick(id, action) {
  byId(id, HTMLElement).addEventListener("click", action);
}

/** @param {string} text */
function note(text) {
  return html("p", { class: "note" }, text);
}

/** @param {HTMLSelectElement} select @param {[number, string][]} options */
function setOptions(select, options) {
  fill(select, {}, options.map(([value, label]) => html("option", { value }, label)));
}

/** Leaves the document alone if the text is already so. @param {Element} element @param {string} text */
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** A function that calls `action` whenever `read` gives other values than it last did.
 * @param {() => unknown[]} read
 * @param {() => void} action
 */
function whenChanged(read, action) {
  /** @type {unknown[] | undefined} */
  let last;
  return () => {
    const [before, now] = [last, read()];
    last = now;
    if (!before || now.some((value, index) => value !== before[index])) action();
  };
}

/** @param {number} value @param {number} low @param {number} high */
function clamp(value, low, high) {
  return Math.max(low, Math.min(high, value));
}

/** @param {number[]} values */
function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

/** The numbers from 0 to `count - 1`. @param {number} count */
function upTo(count) {
  return Array.from({ length: count }, (_, index) => index);
}

/** How many of `count` things pass a test that the first ones pass and the rest fail.
 * @param {number} count
 * @param {(index: number) => boolean} passes
 */
function partition(count, passes) {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (passes(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}
