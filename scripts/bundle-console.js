// Makes one file of the console, for the browser.
import { build } from "esbuild";

await build({
  entryPoints: ["src/console/main.tsx"],
  outdir: "dist/console",
  bundle: true,
  minify: true,
  format: "esm",
  banner: {
    js: "/* Includes Preact (c) Jason Miller and eventsource-parser (c) Espen Hovlandsdal, both under the MIT licence. */",
  },
});
