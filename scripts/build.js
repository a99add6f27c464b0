// Compiles the source into dist/, without checking types, and writes the man page. It takes about a
// second, and less if nothing has changed, so every run of the tests begins with it.

import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const [DIST, STAMP] = [join(ROOT, 'dist'), join(ROOT, 'dist/.stamp')];
const MAN_TEMPLATE = 'scripts/discfs.1.in';
const NOT_SOURCE = /^(\.|(dist|build|node_modules|test)$)/;

/** CommonJS starts sooner. A module that is imported lazily is still initialised only then. */
const COMMON_JS = {
  format: 'cjs',
  outExtension: { '.js': '.cjs' },
  define: { 'import.meta.url': '__filename' },
  supported: { 'dynamic-import': false },
};
/** Node takes longer to load the commands' modules one by one than discfs takes to mount. */
const BUNDLES = {
  main: ['cli/main.ts', COMMON_JS],
  'mount-helper': ['cli/mount-helper.ts', {}],
  program: ['cli/program.ts', COMMON_JS],
  server: ['cli/server.ts', COMMON_JS],
};

function filesIn(folder, suffix) {
  const names = fs.readdirSync(folder, { recursive: true });
  return names.filter((name) => suffix.test(name)).map((name) => join(folder, name));
}

function contentsOf(path) {
  return fs.existsSync(path) ? fs.readFileSync(path, 'utf8') : undefined;
}

async function compile(sources) {
  const { build } = await import('esbuild');
  const common = { absWorkingDir: ROOT, platform: 'node', target: 'node20', format: 'esm' };
  const bundles = Object.entries(BUNDLES).map(([name, [entry, options]]) => ({
    entryPoints: { [name]: entry },
    outdir: join(DIST, 'bin'),
    bundle: true,
    packages: 'external',
    ...options,
  }));
  const builds = [{ entryPoints: sources, outbase: ROOT, outdir: DIST }, ...bundles];
  const results = await Promise.all(
    builds.map((one) => build({ ...common, write: false, ...one })),
  );
  return new Map(results.flatMap(({ outputFiles }) => outputFiles.map((f) => [f.path, f.text])));
}

/** A file is replaced whole, and only if it has changed, since a running command may be loading it. */
function store(path, text) {
  if (contentsOf(path) === text) return;
  fs.mkdirSync(dirname(path), { recursive: true });
  const draft = `${path}.${process.pid}`;
  fs.writeFileSync(draft, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
  fs.renameSync(draft, path);
}

const sources = fs
  .readdirSync(ROOT, { withFileTypes: true })
  .filter((entry) => entry.isDirectory() && !NOT_SOURCE.test(entry.name))
  .flatMap(({ name }) => filesIn(join(ROOT, name), /\.ts$/));
const settings = [
  'scripts/build.js',
  'scripts/man-page.js',
  MAN_TEMPLATE,
  'tsconfig.json',
  'package-lock.json',
];
const hash = createHash('sha1');
for (const path of [...sources, ...settings.map((name) => join(ROOT, name))])
  hash.update(path).update(fs.readFileSync(path));
const stamp = hash.digest('hex');

if (contentsOf(STAMP) !== stamp) {
  const files = await compile(sources);
  for (const [path, text] of files) store(path, text);
  for (const path of filesIn(DIST, /\.(c?js|d\.ts)$/))
    if (!files.has(path.replace(/\.d\.ts$/, '.js'))) fs.rmSync(path, { force: true });
  const { manPage } = await import('./man-page.js');
  store(join(ROOT, 'share/discfs.1'), manPage(contentsOf(join(ROOT, MAN_TEMPLATE))));
  store(STAMP, stamp);
}
