import assert from 'node:assert/strict';
import {
  chmodSync,
  existsSync,
  readFileSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { check, format, open } from 'discfs';
import { Reader } from '../../dist/tree/reader.js';
import { put, scanSources } from '../../dist/tree/put.js';
import { Writer } from '../../dist/tree/writer.js';
import { noise } from '../support/data.js';
import { writeTree } from '../support/iso-images.js';
import { attempt, CLI, discfs, run, tryDiscfs, unshared, until } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { VolumeEditor } from '../support/udf-damage.js';
import { useWorkspace } from '../support/workspace.js';

const MiB = 2 ** 20;
const [OLD, NEW] = [Buffer.from('old'), Buffer.from('new')];

/** In the form that `writeTree` takes. */
async function treeIn(image, options) {
  const disc = await open(image, options);
  const read = async (path) => {
    const stats = await disc.lstat(path);
    if (!stats.isDirectory()) return stats.isFile() ? disc.readFile(path) : disc.readlink(path);
    const tree = {};
    for (const name of await disc.readdir(path)) tree[name] = await read(`${path}/${name}`);
    return tree;
  };
  return read('/').finally(() => disc.close());
}

describe('put and rm', () => {
  const workspace = useWorkspace();
  const source = (tree) => writeTree(workspace.directory(), tree);
  let image;
  const make = (tree, size = 8 * MiB) =>
    format((image = workspace.path('disk.img')), { size, from: source(tree), onWarning() {} });

  async function assertHolds(tree) {
    assert.equal(existsSync(`${image}.journal`), false);
    assert.deepEqual(await check(image), { status: 'clean', faults: [] });
    assert.deepEqual(await treeIn(image), tree);
  }

  it('copies as cp -r does, with modes and times', async () => {
    await make({ d: { kept: OLD, f: OLD, l: 'kept' }, to: 'd' });
    const tree = { f: NEW, l: NEW, e: { big: noise(3 * MiB), link: '../f', empty: {} } };
    const from = source({ d: tree, one: NEW });
    chmodSync(join(from, 'one'), 0o4700);
    utimesSync(join(from, 'one'), 1e9, 1e9);
    await discfs('put', image, join(from, 'd'), join(from, 'one'), '/');
    await discfs('put', image, `${from}/d/e/.`, 'to');
    await discfs('put', image, `${from}/d/e/empty/`, 'renamed/');
    await assertHolds({ d: { kept: OLD, ...tree, ...tree.e }, to: 'd', one: NEW, renamed: {} });
    const disc = await open(image);
    const { mode, mtime } = await disc.stat('one').finally(() => disc.close());
    assert.deepEqual([mode, mtime], [0o700, new Date(1e12)]);
  });

  it('reports each file that it cannot copy, and goes on', async () => {
    await make({ d: {}, f: OLD });
    const from = source({ d: NEW, f: {}, ok: NEW });
    writeFileSync(Buffer.from(`${from}/\xff`, 'latin1'), '');
    const twin = join(source({ ok: OLD }), 'ok');
    const { status, stderr } = await tryDiscfs(
      'put',
      image,
      `${from}/.`,
      'absent',
      image,
      twin,
      '/',
    );
    assert.equal(status, 1);
    assert.match(
      stderr,
      /^.*not UTF-8\n.*absent: no such.*\n.*image itself\n.*replace a directory\n.*replace a file\n.*just been put.*\n$/,
    );
    assert.match((await tryDiscfs('put', image, twin, twin, 'f')).stderr, /into f: not a dir/);
    await assertHolds({ d: {}, f: OLD, ok: NEW });
  });

  it('keeps the file that it was replacing when the volume fills', async () => {
    const [old, filler] = [noise(MiB), noise(MiB)];
    await make({ f: old, filler }, 3.5 * MiB);
    const from = source({ a: NEW, f: noise(MiB, 2), z: NEW });
    const { status, stderr } = await tryDiscfs('put', image, `${from}/.`, '/');
    assert.deepEqual([status, /the old file is kept/.test(stderr)], [1, true]);
    await assertHolds({ a: NEW, f: old, filler });
  });

  it('stops before the disk under a sparse image is full', async function () {
    requires(this, 'root', 'unshare');
    await make({}, 64 * MiB);
    const files = Array.from({ length: 300 }, (_, at) => [`${100 + at}`, noise(30_000, at)]);
    const script = `mount -t tmpfs -o size=5M none "$1" && cp --sparse=always "$2" "$1/i" || exit
      "$4" "$5" put "$1/i" "$3/." /; ls "$1"; cp "$1/i" "$2"`;
    const args = [workspace.directory(), image, source(Object.fromEntries(files))];
    const { stdout, stderr } = await attempt(
      'unshare',
      unshared('sh', '-c', script, 'sh', ...args, process.execPath, CLI),
    );
    const [, first] = /^discfs: cannot put .*\/(\d+): the disk .* too full for it\n$/.exec(stderr);
    assert.deepEqual([stdout, first > 100], ['i\n', true]);
    await assertHolds(Object.fromEntries(files.slice(0, first - 100)));
  });

  it('takes back a file that is cut short by a signal', async () => {
    await make({ f: OLD });
    const controller = new AbortController();
    const controls = {
      signal: controller.signal,
      onProgress: (done) => done > MiB && controller.abort(),
      onFailure: assert.ifError,
    };
    const sources = await scanSources([join(source({ f: noise(4 * MiB) }), 'f')], image, controls);
    const reader = await Reader.open(image, { writable: true }, assert.fail);
    const putting = put(new Writer(reader), sources, { image, path: '/' }, controls);
    await assert.rejects(putting, { name: 'AbortError' });
    await reader[Symbol.asyncDispose]();
    await assertHolds({ f: OLD });
  });

  it('lets go of the files that it has copied', async () => {
    await make({}, 16 * MiB);
    const tree = Object.fromEntries(
      Array.from({ length: 64 }, (_, at) => [at, noise(MiB / 8, at)]),
    );
    const controls = { onProgress() {}, onFailure: assert.ifError };
    const sources = await scanSources([`${source(tree)}/.`], image, controls);
    const reader = await Reader.open(image, { writable: true }, assert.fail);
    await put(new Writer(reader), sources, { image, path: '/' }, controls);
    const { fcbs } = reader.fs.statistics();
    await reader[Symbol.asyncDispose]();
    assert.ok(fcbs < 16, `${fcbs} files are still in memory`);
    await assertHolds(tree);
  });

  it('closes the volume at Ctrl-C', async () => {
    await make({ f: OLD }, 2 ** 32);
    const big = join(source({ f: NEW }), 'f');
    truncateSync(big, 2 ** 31);
    const { child, done } = workspace.start(process.execPath, [CLI, 'put', image, big, '/']);
    await until(() => existsSync(`${image}.journal`), 'the journal');
    child.kill('SIGINT');
    const { status, stderr } = await done;
    assert.deepEqual([status, stderr], [130, 'discfs: interrupted\n']);
    await assertHolds({ f: OLD });
  });

  it('removes files and trees, and follows no link', async () => {
    await make({ d: { e: { out: '../../kept' }, f: OLD }, kept: { f: OLD }, l: 'kept', f: OLD });
    const { status, stderr } = await tryDiscfs('rm', image, 'd', 'absent', 'l/', 'f');
    assert.equal(status, 1);
    assert.match(stderr, /^.*d: is a directory; give -r\n.*no such.*\n.*not a directory\n$/);
    await discfs('rm', '-rf', image, 'd/', 'absent', 'l');
    await assertHolds({ kept: { f: OLD } });
  });

  it('does not follow a damaged name into a directory elsewhere', async () => {
    await make({ d: { e: {} }, kept: { f: OLD } });
    const editor = await VolumeEditor.of(readFileSync(image));
    const { address } = await editor.find('kept');
    await editor.editIdentifier('d/e', (identifier) => identifier.writeUInt32LE(address.block, 24));
    const disc = await open(editor.bytes, { writable: true });
    await assert.rejects(disc.rm('d', { recursive: true }), /e belongs in another/);
    assert.deepEqual(await disc.readFile('kept/f').finally(() => disc.close()), OLD);
  });

  for (const type of ['fat', 'exfat']) {
    it(`writes ${type}, as the library does, and says what that cannot hold`, async function () {
      requires(this, `mkfs.${type}`, `fsck.${type}`);
      writeFileSync((image = workspace.path('disk.img')), Buffer.alloc(8 * MiB));
      await run(`mkfs.${type}`, [image]);
      const disc = await open(image, { writable: true });
      await disc.mkdir('Dir/sub', { recursive: true });
      await Promise.all(['dir/big', 'DIR/sub/f', 'gone'].map((path) => disc.writeFile(path, OLD)));
      await assert.rejects(disc.rename('dir', 'DIR/SUB/x'), { code: 'EINVAL' });
      await disc.rename('dir/SUB', 'moved');
      await disc.rm('GONE');
      await disc.close();
      const big = noise(2 * MiB);
      const from = source({ A: NEW, a: OLD, big, link: 'a', 'no?': NEW });
      const { status, stderr } = await tryDiscfs('put', image, `${from}/.`, 'DIR');
      assert.equal(status, 1);
      assert.match(stderr, /^.*\/a: another file .*\n.*\/link: .*\n.*\/no\?: .*\n$/);
      await run(`fsck.${type}`, ['-n', image]);
      await assertHolds({ Dir: { A: NEW, big }, moved: { f: OLD } });
    });
  }

  it('writes a volume at an offset, with its journal elsewhere', async () => {
    await make({ f: OLD });
    const prefix = noise(MiB);
    writeFileSync(image, Buffer.concat([prefix, readFileSync(image)]));
    const options = ['--offset', '1M', '--type', 'udf', '--journal', workspace.path('log')];
    await discfs('put', ...options, image, source({ f: NEW }), 'd');
    await discfs('rm', ...options, image, 'f');
    assert.deepEqual(await treeIn(image, { offset: MiB }), { d: { f: NEW } });
    assert.ok(readFileSync(image).subarray(0, MiB).equals(prefix));
  });
});
