// Elements are built from text nodes alone, so that no name can become markup.

export const $ = (selector) => document.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child !== null && child !== false && child !== undefined));
  return made;
}

export const button = (text, onclick, properties = {}) => element("button", { type: "button", onclick, ...properties }, text);

export function table(header, rows) {
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  return element("table", {}, header && row("th", header), ...rows.map((cells) => row("td", cells)));
}

/** Change only what differs, so that a button is not replaced between a press and its release. */
export function patch(parent, children) {
  children.forEach((child, place) => {
    const old = parent.childNodes[place];
    if (!old) parent.append(child);
    else if (old.nodeName !== child.nodeName || !old.cloneNode().isEqualNode(child.cloneNode())) old.replaceWith(child);
    else {
      old.onclick = child.onclick;
      patch(old, [...child.childNodes]);
    }
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

export const fixed = (value, digits, unit = "") => (value === null || value === undefined ? "–" : `${value.toFixed(digits)}${unit}`.replace(/^-(?=[0.]+\b(?!\.))/, "").replace("-", "−"));

export const percent = (share, digits = 1) => fixed(share === null || share === undefined ? null : 100 * share, digits, " %");

export const NEGATIVE_MARGIN = "A negative margin means that no steady state exists until the load has fallen by that share.";
export const isShare = (quantity = "") => /margin|share/i.test(quantity);

export function clock(seconds) {
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const padded = (number) => String(number).padStart(2, "0");
  return hours ? `${hours}:${padded(minutes)}:${padded(rest)}` : `${minutes}:${padded(rest)}`;
}

let fading;
export function toast(text) {
  Object.assign($("#toast"), { textContent: text, hidden: false });
  clearTimeout(fading);
  fading = setTimeout(() => ($("#toast").hidden = true), 5000);
}
