// Joins the commands' compiled modules into a few files. Node takes longer to load them one by one
// than discfs takes to mount. The library stays as tsc wrote it.

import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { resolve } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
import { build } from 'esbuild';

const OUTPUT = resolve('dist/bin');
/** Each command loads only its own pieces. */
const IN_PIECES = { format: 'esm', splitting: true, chunkNames: '[hash]' };
/** What a mount waits for is CommonJS, which starts sooner. */
const WHOLE = {
  format: 'cjs',
  outExtension: { '.js': '.cjs' },
  define: { 'import.meta.url': '__filename' },
};
const BUNDLES = {
  main: { ...WHOLE, external: ['./program.js'] },
  server: { ...WHOLE, entryPoints: { server: 'dist/api/server/launcher.js' } },
  'server-code': {
    ...WHOLE,
    entryPoints: { 'server-code': 'dist/api/server/main.js' },
    banner: { js: '(function (require, __filename) {"use strict";' },
    minifyWhitespace: true,
    lineLimit: 200,
    footer: { js: '})' },
    supported: { 'dynamic-import': false },
  },
  program: IN_PIECES,
  'mount-helper': IN_PIECES,
};

const files = new Map();
for (const [name, options] of Object.entries(BUNDLES)) {
  const { outputFiles } = await build({
    entryPoints: [`dist/cli/${name}.js`],
    outdir: OUTPUT,
    bundle: true,
    platform: 'node',
    packages: 'external',
    write: false,
    ...options,
  });
  for (const { path, text } of outputFiles) files.set(path, text);
}

// V8 tells a script's versions apart only by length, so the old bytecode goes before the old text.
const SERVER = resolve(OUTPUT, 'server-code.cjs');
const isServerNew = !existsSync(SERVER) || readFileSync(SERVER, 'utf8') !== files.get(SERVER);
if (isServerNew) rmSync(`${SERVER}.cache`, { force: true });

// A file that has not changed is left alone, since a running command may be loading it.
mkdirSync(OUTPUT, { recursive: true });
for (const [path, text] of files) {
  if (existsSync(path) && readFileSync(path, 'utf8') === text) continue;
  writeFileSync(path, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
}
for (const name of readdirSync(OUTPUT)) {
  if (!files.has(resolve(OUTPUT, name.replace(/\.cache$/, '')))) rmSync(resolve(OUTPUT, name));
}

if (!existsSync(`${SERVER}.cache`)) {
  // Every function is compiled. The flags must then be those of the server, or it would refuse this.
  setFlagsFromString('--no-lazy');
  const script = new Script(files.get(SERVER), { filename: SERVER });
  setFlagsFromString('--lazy');
  writeFileSync(`${SERVER}.new`, script.createCachedData());
  renameSync(`${SERVER}.new`, `${SERVER}.cache`);
}
