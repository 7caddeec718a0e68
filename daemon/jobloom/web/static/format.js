// Numbers, times and elements. Whatever comes from the shop enters the page as a text node.
"use strict";

// The bits of a job's marks, as in frame.py.
const RUNNING = 1,
  LATE = 2,
  PINNED = 4;
const MINUTE = 60,
  HOUR = 3600,
  DAY = 86400;

const named = (job, step) => (step == null ? job : `${job}/${step}`);
const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

// The index of the first of these rising numbers that is past `limit`.
function firstPast(rising, limit) {
  let low = 0,
    high = rising.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rising[middle] > limit) high = middle;
    else low = middle + 1;
  }
  return low;
}

function element(tag, children = [], className = "") {
  const node = document.createElement(tag);
  node.append(...[children].flat());
  node.className = className;
  return node;
}

const numbers = (options) => new Intl.NumberFormat("en", options).format;
const exact = numbers({ maximumFractionDigits: 6 });
const compact = numbers({ notation: "compact", maximumSignificantDigits: 4 });
const rounded = numbers({ maximumSignificantDigits: 6 });
const percent = numbers({ style: "percent", maximumSignificantDigits: 2 });
const figure = (value) => (value < 1e6 ? rounded(value) : compact(value));

const dates = (options) => {
  const { format } = new Intl.DateTimeFormat("en-GB", options);
  return (seconds) => format(seconds * 1000);
};
const dayText = dates({ weekday: "short", day: "numeric", month: "short" });
const minuteText = dates({ timeStyle: "short" });
const secondText = dates({ timeStyle: "medium" });

// A file with no dates has its origin at 0, and its times are plain numbers in its own unit.
const isDated = (chart) => chart.origin !== 0;
const instantText = (chart, at) =>
  isDated(chart) ? `${dayText(at)}, ${secondText(at)}` : exact(at);

function lengthText(chart, length) {
  if (!isDated(chart)) return exact(+length.toPrecision(12));
  if (length < 2 * MINUTE) return `${rounded(+length.toFixed(3))} s`;
  if (length < 2 * HOUR) return `${+(length / MINUTE).toFixed(1)} min`;
  return `${rounded(+(length / HOUR).toFixed(1))} h`;
}

// Clears a canvas at the screen's resolution, and returns what drawing on it needs.
function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down)
    [canvas.width, canvas.height] = [across, down];
  const pen = canvas.getContext("2d"),
    style = getComputedStyle(document.documentElement);
  const rem = parseFloat(style.fontSize),
    colours = {};
  const colour = (name) => (colours[name] ??= style.getPropertyValue(`--${name}`));
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width + 1, height + 1);
  pen.font = `${0.9 * rem}px ${style.fontFamily}`;
  pen.textBaseline = "middle";
  const box = (name, ...rectangle) => {
    pen.fillStyle = colour(name);
    pen.fillRect(...rectangle);
  };
  const write = (name, text, x, y, align = "left") => {
    pen.fillStyle = colour(name);
    pen.textAlign = align;
    pen.fillText(text, x, y);
  };
  return { pen, width, height, rem, colour, box, write };
}
