import js from "@eslint/js";
import typescript from "typescript-eslint";

export default typescript.config(js.configs.recommended, typescript.configs.recommended, {
  languageOptions: {
    globals: Object.fromEntries(
      ["console", "process", "require", "URL", "performance"].map((name) => [name, "readonly"]),
    ),
  },
  rules: {
    // Data must stay text, so nothing may parse a string as markup.
    "no-restricted-properties": [
      "error",
      ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property })),
    ],
    "@typescript-eslint/explicit-module-boundary-types": "error",
  },
});
