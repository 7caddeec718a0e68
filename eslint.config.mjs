// The page joins its scripts into one scope. Each may use only what those before it declare.
import { readFileSync } from "node:fs";

import js from "@eslint/js";
import { parse } from "espree";
import globals from "globals";

const WEB = "daemon/jobloom/web";
const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");
const order = read(`${WEB}/page.py`).match(/^SCRIPTS = \(([^)]*)\)/m)[1];
const scripts = order.match(/\w+\.js/g).map((name) => `${WEB}/static/${name}`);

function declaredIn(path) {
  const statements = parse(read(path), { ecmaVersion: "latest" }).body;
  return statements.flatMap((each) => each.declarations ?? [each]).flatMap(({ id }) => id?.name ?? []);
}

export default scripts.map((path, place) => {
  const earlier = scripts.slice(0, place).flatMap(declaredIn);
  const later = scripts.slice(place + 1).map(read).join("\n");
  const handedOn = declaredIn(path).filter((name) => new RegExp(`\\b${name}\\b`).test(later));
  return {
    files: [path],
    languageOptions: {
      sourceType: "module",
      globals: { ...globals.browser, ...Object.fromEntries(earlier.map((name) => [name, "readonly"])) },
    },
    rules: {
      ...js.configs.recommended.rules,
      eqeqeq: ["error", "smart"],
      "no-unused-vars": ["error", { varsIgnorePattern: `^(${handedOn.join("|")})$` }],
      "no-var": "error",
      "prefer-const": "error",
    },
  };
});
