import js from "@eslint/js";
import typescript from "typescript-eslint";

const NODE_GLOBALS = ["Buffer", "console", "module", "performance", "process", "require", "URL"];

export default typescript.config(
  js.configs.recommended,
  typescript.configs.recommended,
  {
    files: ["**/*.ts"],
    rules: {
      // Data must stay text, so nothing may parse a string as markup.
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property })),
      ],
      "@typescript-eslint/explicit-module-boundary-types": "error",
    },
  },
  {
    files: ["**/*.js", "**/*.mjs"],
    languageOptions: {
      globals: Object.fromEntries(NODE_GLOBALS.map((name) => [name, "readonly"])),
    },
    // The tests' packages lie in the build folder, where only `require` looks, by NODE_PATH.
    rules: { "@typescript-eslint/no-require-imports": "off" },
  },
);
