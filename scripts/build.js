// Compiles the source into dist/, without checking types, and writes the man page. Only files that
// have changed are compiled, so every run of the tests begins with it.
//
// esbuild only joins the results. Its own translation of `using` keeps an error from one turn of a
// loop to the next.

import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const [DIST, HASHES] = [join(ROOT, 'dist'), join(ROOT, 'dist/.hashes')];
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
  main: ['cli/main', COMMON_JS],
  'mount-helper': ['cli/mount-helper', { format: 'esm' }],
  program: ['cli/program', COMMON_JS],
  server: ['cli/server', COMMON_JS],
};

function filesIn(folder, suffix) {
  const names = fs.readdirSync(folder, { recursive: true });
  return names.filter((name) => suffix.test(name)).map((name) => join(folder, name));
}

function outputOf(source) {
  return join(DIST, source.slice(ROOT.length).replace(/ts$/, 'js'));
}

function contentsOf(path) {
  return fs.existsSync(path) ? fs.readFileSync(path, 'utf8') : undefined;
}

async function compile(sources) {
  const { default: ts } = await import('typescript');
  const { compilerOptions: given } = JSON.parse(contentsOf(join(ROOT, 'tsconfig.json')));
  const compilerOptions = { ...given, module: 'ESNext', declaration: false, incremental: false };
  for (const fileName of sources) {
    const { outputText, diagnostics } = ts.transpileModule(contentsOf(fileName), {
      fileName,
      compilerOptions,
      reportDiagnostics: true,
    });
    const flaw = diagnostics.find(({ file }) => file);
    if (flaw) throw new Error(`${fileName}: ${ts.flattenDiagnosticMessageText(flaw.messageText)}`);
    store(outputOf(fileName), outputText);
  }
}

async function bundle() {
  const { build } = await import('esbuild');
  for (const [name, [entry, options]] of Object.entries(BUNDLES)) {
    const { outputFiles } = await build({
      absWorkingDir: ROOT,
      entryPoints: { [name]: `dist/${entry}.js` },
      outdir: join(DIST, 'bin'),
      bundle: true,
      platform: 'node',
      packages: 'external',
      write: false,
      ...options,
    });
    for (const { path, text } of outputFiles) store(path, text);
  }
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
const hashOf = (text) => createHash('sha1').update(text).digest('hex');
const salt = hashOf(settings.map((name) => contentsOf(join(ROOT, name))).join());
const hashes = sources.map((path) => hashOf(salt + path.slice(ROOT.length) + contentsOf(path)));
const compiled = contentsOf(HASHES) ?? '';

if (compiled !== hashes.join('\n')) {
  const known = new Set(compiled.split('\n'));
  // A build that fails or is stopped leaves files that the hashes do not describe.
  store(HASHES, hashes.filter((hash) => known.has(hash)).join('\n') + '\n');
  await compile(sources.filter((_, index) => !known.has(hashes[index])));
  const outputs = new Set(sources.map(outputOf));
  for (const path of filesIn(DIST, /^(?!bin\/).*\.(js|d\.ts)$/))
    if (!outputs.has(path.replace(/d\.ts$/, 'js'))) fs.rmSync(path, { force: true });
  await bundle();
  const { manPage } = await import('./man-page.js');
  store(join(ROOT, 'share/discfs.1'), manPage(contentsOf(join(ROOT, MAN_TEMPLATE))));
  store(HASHES, hashes.join('\n'));
}
