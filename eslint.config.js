import { readdirSync } from "node:fs";
import js from "@eslint/js";
import { createTypeScriptImportResolver } from "eslint-import-resolver-typescript";
import { importX } from "eslint-plugin-import-x";
import { defineConfig } from "eslint/config";
import tseslint from "typescript-eslint";

/** The folders of src/, top row first. A folder imports only from the rows below its own. */
const rows = [
  ["cli"],
  ["app"],
  ["restconf", "simulator"],
  ["features"],
  ["southbound"],
  ["fleet"],
  ["aggregator"],
  ["netconf", "adapters"],
  ["core"],
  ["storage", "transport"],
  ["protocol"],
  ["data"],
  ["yang"],
  ["xml"],
  ["support"],
];

const zones = rows.flatMap((row, index) =>
  row.map((folder) => ({
    target: `src/${folder}`,
    from: "src",
    except: [folder, ...rows.slice(index + 1).flat()],
    message: `${folder}/ may import only from the rows below it in eslint.config.js.`,
  })),
);

zones.push({
  target: "src/console",
  from: "src",
  except: ["console"],
  message: "the console runs in the browser, and reaches the server through RESTCONF alone.",
});

/** A feature, or a way to reach devices, is entered through its index.ts alone. */
for (const row of ["features", "southbound"]) {
  const folders = readdirSync(new URL(`src/${row}`, import.meta.url));
  for (const folder of folders)
    zones.push({
      target: [
        ...rows.flat().filter((each) => each !== row),
        ...folders.filter((each) => each !== folder).map((each) => `${row}/${each}`),
      ].map((each) => `src/${each}`),
      from: `src/${row}/${folder}`,
      except: ["index.ts"],
      message: `import ${row}/${folder} through its index.ts.`,
    });
}

export default defineConfig(
  { ignores: ["dist", "coverage"] },
  js.configs.recommended,
  {
    files: ["**/*.js", "bin/*"],
    languageOptions: { globals: { process: "readonly", console: "readonly", URL: "readonly" } },
  },
  { files: ["test/**/*.ts", "bench/**/*.ts"], extends: [tseslint.configs.recommended] },
  {
    files: ["src/**/*.{ts,tsx}"],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { "import-x": importX },
    settings: {
      "import-x/extensions": [".ts", ".tsx"],
      "import-x/parsers": { "@typescript-eslint/parser": [".ts", ".tsx"] },
      "import-x/resolver-next": [createTypeScriptImportResolver()],
    },
    rules: {
      "import-x/no-cycle": ["error", { ignoreExternal: true }],
      "import-x/no-restricted-paths": ["error", { zones }],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
      "@typescript-eslint/no-confusing-void-expression": "off",
      "@typescript-eslint/no-unnecessary-condition": ["error", { allowConstantLoopConditions: true }],
    },
  },
);
