// Installs and builds a checkout, as far as that is needed. It uses nothing but Node and npm.
import { spawnSync } from "node:child_process";
import { readdirSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const modified = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

function npm(...args) {
  console.error(`trunkline: running "npm ${args.join(" ")}"`);
  // Standard output is kept for the command that follows.
  const { status } = spawnSync("npm", args, {
    cwd: root,
    stdio: ["ignore", 2, 2],
    shell: process.platform === "win32",
  });
  if (status !== 0) process.exit(status ?? 1);
}

const installed = modified("node_modules/.package-lock.json");
if (installed === 0) npm("ci", "--include=dev");
else if (installed < modified("package-lock.json") - 1000) npm("install", "--include=dev");

const sources = readdirSync(join(root, "src"), { recursive: true }).map((path) =>
  modified(join("src", path)),
);
if (modified("dist/.tsbuildinfo") < Math.max(...sources)) {
  npm("run", "--silent", "build");
  utimesSync(join(root, "dist/.tsbuildinfo"), new Date(), new Date());
}
