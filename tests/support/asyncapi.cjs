// Parses the AsyncAPI document on stdin, and prints what the official parser makes of it.
const { readFileSync } = require("node:fs");
const { Parser } = require("@asyncapi/parser");

const WARNING = 1; // 0 is an error; higher numbers are hints

new Parser().parse(readFileSync(0, "utf8")).then(({ document, diagnostics }) => {
  const faults = diagnostics
    .filter(({ severity }) => severity <= WARNING)
    .map(({ path, message }) => `${path.join(".")}: ${message}`);
  const actions = (document?.operations().all() ?? []).map((operation) => [
    operation.channels().all()[0].address(),
    operation.action(),
  ]);
  console.log(JSON.stringify({ faults, actions: Object.fromEntries(actions) }));
});
