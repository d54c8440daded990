// node bundle.mjs OUT.cc: bundles the dashboard into the C++ source that server/web/assets.h declares.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";

const root = dirname(fileURLToPath(import.meta.url));
const TYPES = {
  ".css": "text/css; charset=utf-8",
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".svg": "image/svg+xml",
  ".txt": "text/plain; charset=utf-8",
};

const { outputFiles } = await build({
  absWorkingDir: root,
  entryPoints: [
    { in: "src/main.tsx", out: "app" },
    { in: "src/styles/index.css", out: "app" },
  ],
  outdir: "out",
  bundle: true,
  minify: true,
  target: "es2022",
  write: false,
});

const licences = ["preact", "three", "uplot"].map(
  (name) => `${name}\n\n${readFileSync(join(root, "node_modules", name, "LICENSE"))}`,
);
const files = [
  ...outputFiles.map((file) => [basename(file.path), Buffer.from(file.contents)]),
  ...readdirSync(join(root, "static")).map((name) => [
    name,
    readFileSync(join(root, "static", name)),
  ]),
  ["licenses.txt", Buffer.from(licences.join("\n\n"))],
];

function stringView(bytes) {
  const escaped = Array.from(bytes, (byte) => `\\${byte.toString(8)}`).join("");
  return `{"${escaped}", ${bytes.length}}`;
}

const entries = files.map(([name, bytes]) => {
  const tag = createHash("sha256").update(bytes).digest("hex").slice(0, 16);
  const bodies = [bytes, gzipSync(bytes, { level: 9 })].map(stringView).join(",\n");
  return `{"/${name}", "${TYPES[extname(name)]}", "W/\\"${tag}\\"",\n${bodies}}`;
});
writeFileSync(
  process.argv[2],
  `#include "server/web/assets.h"
std::span<const wayfix::Asset> wayfix::DashboardAssets() {
  static constexpr Asset kAssets[] = {${entries.join(",\n")}};
  return kAssets;
}
`,
);
