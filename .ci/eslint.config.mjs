// A page's scripts are joined into one. Each says what it takes from the others, and what it gives them.
import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/*.min.js"] },
  js.configs.recommended,
  { languageOptions: { sourceType: "script", globals: globals.browser } },
];
