// The chosen job: its place, what it came with, and why it is there.

const MOST_OPTIONS = 8;

// `known` is { facts, explanation }; either may be missing.
function showDetails(chart, job, place, known) {
  byId("job").textContent = job;
  const rows = [
    ...placeRows(chart, job, place, known.explanation),
    ...factRows(chart, known.facts ?? {}),
  ];
  fill("facts", rows, ([name, text]) => [element("dt", name), element("dd", text)]);
  const { reasons = [], options = [] } = known.explanation ?? {};
  const optionText = ({ machine, cost, reason }) =>
    `${machine}: ${reason ?? `${cost < 0 ? "lowers" : "raises"} the value by ${figure(Math.abs(cost))}`}`;
  const parts = [
    ["Why", reasons],
    ["On other machines", options.slice(0, MOST_OPTIONS).map(optionText)],
  ];
  fill(
    "why",
    parts.filter(([, lines]) => lines.length),
    ([title, lines]) => [
      element("h3", title),
      element(
        "ul",
        lines.map((line) => element("li", line)),
      ),
    ],
  );
}

function placeRows(chart, job, place, explanation) {
  if (!place) {
    const unassigned =
      explanation?.state === "unassigned" || chart.unassigned.some((each) => each.job === job);
    return [["state", unassigned ? "unassigned" : "not in the plan"]];
  }
  const { lane, index } = place,
    marks = lane.marks[index],
    setup = lane.setup[index];
  const state = [
    marks & RUNNING ? "running" : "planned",
    marks & LATE && "late",
    marks & PINNED && "pinned",
  ];
  return [
    ["state", state.filter(Boolean).join(", ")],
    ["machine", lane.machine],
    ["start", instantText(chart, chart.origin + lane.start[index])],
    ["end", instantText(chart, chart.origin + lane.end[index])],
    ["takes", lengthText(chart, lane.end[index] - lane.start[index])],
    ...(setup ? [["changeover", lengthText(chart, setup)]] : []),
  ];
}

function factRows(chart, facts) {
  const instant = (at) => instantText(chart, at),
    json = (meta) => JSON.stringify(meta, null, 2);
  const texts = { release: instant, due: instant, weight: exact, family: String, meta: json };
  return Object.entries(texts)
    .filter(([name]) => name in facts)
    .map(([name, text]) => [name, text(facts[name])]);
}
