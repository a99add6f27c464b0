// Joins the commands' compiled modules into a few files. Node takes longer to load them one by one
// than discfs takes to mount. The library stays as tsc wrote it.

import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'esbuild';

const OUTPUT = resolve('dist/bin');
/** CommonJS starts sooner. A module that is imported lazily is still initialised only then. */
const COMMON_JS = {
  format: 'cjs',
  outExtension: { '.js': '.cjs' },
  define: { 'import.meta.url': '__filename' },
  supported: { 'dynamic-import': false },
};
const BUNDLES = {
  main: ['cli/main', COMMON_JS],
  'mount-helper': ['cli/mount-helper', { format: 'esm' }],
  program: ['cli/program', COMMON_JS],
  server: ['api/server/main', COMMON_JS],
};

const files = new Map();
for (const [name, [entry, options]] of Object.entries(BUNDLES)) {
  const { outputFiles } = await build({
    entryPoints: { [name]: `dist/${entry}.js` },
    outdir: OUTPUT,
    bundle: true,
    platform: 'node',
    packages: 'external',
    write: false,
    ...options,
  });
  for (const { path, text } of outputFiles) files.set(path, text);
}

// A file that has not changed is left alone, since a running command may be loading it.
mkdirSync(OUTPUT, { recursive: true });
for (const [path, text] of files) {
  if (existsSync(path) && readFileSync(path, 'utf8') === text) continue;
  writeFileSync(path, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
}
for (const name of readdirSync(OUTPUT)) {
  if (!files.has(resolve(OUTPUT, name))) rmSync(resolve(OUTPUT, name));
}
