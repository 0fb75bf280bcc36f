// Run from the repository's root, so that it also covers the scripts under tests/.
import js from "@eslint/js";
import typescript from "typescript-eslint";

export default [
  { ignores: ["**/out", ".cache", "**/target"] },
  { ...js.configs.recommended, files: ["**/*.mjs"] },
  ...typescript.configs.strictTypeChecked.map((config) => ({ ...config, files: ["**/*.ts"] })),
  { files: ["**/*.ts"], languageOptions: { parserOptions: { projectService: true } } },
];
