import assert from 'node:assert/strict';
import {
  linkSync,
  lstatSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { assertBetween, assertBytes, noise } from '../support/data.js';
import { genisoimage, recordOf, setBoth, writeTree } from '../support/iso-images.js';
import { CLI, discfs, run, tryDiscfs } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { buildUdf } from '../support/udf-builder.js';
import { stamp } from '../support/udf-descriptors.js';
import { useWorkspace } from '../support/workspace.js';

const data = Buffer.from('hello\n');
const time = stamp('2001-02-03T04:05:06', 0);

describe('ls, cat and extract', () => {
  const workspace = useWorkspace();
  const build = (files) => buildUdf(files).save(workspace.path('disc'));
  const save = (bytes) => (writeFileSync(workspace.path('disc'), bytes), workspace.path('disc'));
  const out = (...names) => workspace.path('out', ...names);

  it('lists and prints, with names that cannot drive the terminal', async () => {
    const image = build([
      { name: 'a\x1b[2J\nb', data },
      { name: 'd', children: [{ name: 'f', data, mode: 0o640, time }] },
    ]);
    assert.equal(await discfs('ls', '-R', image), 'a\\u{1b}[2J\\u{a}b\nd\nd/f\n');
    assert.match(await discfs('ls', '-l', image, 'd'), /^-rw-r----- +6 2001-02-03T04:05:06Z f\n$/);
    assert.equal(await discfs('cat', image, '/d/f'), 'hello\n');
    const { status, stderr } = await tryDiscfs('cat', image, 'd');
    assert.deepEqual([status, stderr], [1, 'discfs: cannot read d: is a directory\n']);
  });

  it('keeps holes, links and times, and drops setuid', async () => {
    const image = build([
      {
        name: 'sparse',
        extents: [
          { type: 2, length: 2 ** 29 },
          { data: noise(2048) },
          { type: 2, length: 2 ** 29 },
        ],
      },
      {
        name: 'd',
        time,
        children: [
          { name: 'f', data, time, mode: 0o4755 },
          { name: 'l', target: '../x', time },
        ],
      },
      { name: 'twin', linkTo: 'd/f' },
    ]);
    await discfs('extract', image, out());
    const [sparse, directory, file, link, twin] = ['sparse', 'd', 'd/f', 'd/l', 'twin'].map(
      (name) => lstatSync(out(name)),
    );
    assert.deepEqual([sparse.size, sparse.blocks < 1000], [2 ** 30 + 2048, true]);
    assert.deepEqual(
      [twin.ino, file.mode & 0o7700, readlinkSync(out('d/l'))],
      [file.ino, 0o700, '../x'],
    );
    for (const { mtime } of [directory, file, link])
      assert.deepEqual(mtime, new Date('2001-02-03T04:05:06Z'));
  });

  it('leaves recorded zeros as holes, and each byte in its place', async () => {
    const zeros = Buffer.alloc(2 ** 21);
    const files = [
      { name: 'mixed', data: Buffer.concat([noise(300_000), zeros, noise(7), zeros]) },
      { name: 'blank', data: Buffer.alloc(100) },
      { name: 'small', data },
    ];
    await discfs('extract', build(files), out());
    for (const file of files) assertBytes(readFileSync(out(file.name)), file.data);
    assertBetween(lstatSync(out('mixed')).blocks * 512, 1, 2 ** 20 - 1);
  });

  it('copies large files beside the small ones, with their times and failures', async function () {
    requires(this, 'genisoimage');
    const large = (seed) => Buffer.concat([noise(5e6, seed), Buffer.alloc(5e6), noise(3e6 + 1)]);
    const many = Object.fromEntries(
      Array.from({ length: 50 }, (_, at) => [`S${at}`, noise(9, at)]),
    );
    const tree = { D: { A: large(1), ...many }, E: large(2), F: many, ZBAD: large(3) };
    const image = await genisoimage(tree);
    setBoth(image, recordOf(image, 'ZBAD.;1') + 10, 9e7);
    const { status, stderr } = await tryDiscfs('extract', save(image), out());
    assert.deepEqual([status, readdirSync(out())], [1, ['D', 'E', 'F']]);
    assert.match(stderr, /^discfs: cannot extract ZBAD: [^\n]*\n$/);
    assertBytes(readFileSync(out('D/A')), tree.D.A);
    assertBytes(readFileSync(out('E')), tree.E);
    for (const [name, bytes] of Object.entries(many))
      assertBytes(readFileSync(out('D', name)), bytes);
    assert.deepEqual(
      [out('D'), out('D/A')].map((path) => lstatSync(path).mtimeMs % 1000),
      [0, 0],
    );
  });

  it("keeps Rock Ridge's hard links, and extracts only what is named", async function () {
    requires(this, 'genisoimage');
    const source = writeTree(workspace.path('tree'), {
      d: { e: { a: data, copy: data }, no: data },
    });
    linkSync(join(source, 'd/e/a'), join(source, 'd/e/b'));
    await run('genisoimage', ['-quiet', '-R', '-o', workspace.path('disc'), source]);
    await discfs('extract', workspace.path('disc'), out(), '../d/e');
    const [a, b, copy] = ['a', 'b', 'copy'].map((name) => lstatSync(out('d/e', name)).ino);
    assert.deepEqual([readdirSync(out('d')), a === b, a === copy], [['e'], true, false]);
  });

  it('writes nothing outside its target, whatever the names and links', async () => {
    const outside = writeTree(workspace.path('outside'), { f: Buffer.from('mine') });
    writeTree(out(), { planted: outside, file: join(outside, 'f') });
    linkSync(join(outside, 'f'), out('hard'));
    const children = [{ name: 'f', data }];
    const image = build([
      { name: 'twice', target: outside },
      ...['twice', 'planted', '..', '../outside', outside].map((name) => ({ name, children })),
      ...['file', 'hard'].map((name) => ({ name, data })),
    ]);
    await discfs('extract', image, out());
    assert.equal((await tryDiscfs('extract', image, out(), 'twice/f')).status, 1);
    assert.deepEqual(readdirSync(workspace.root), ['disc', 'out', 'outside']);
    assert.deepEqual(
      [readdirSync(outside), readFileSync(join(outside, 'f'), 'utf8')],
      [['f'], 'mine'],
    );
    for (const name of ['planted/f', 'file', 'hard'])
      assert.deepEqual(readFileSync(out(name)), data);
  });

  it('carries on past damage and loops, leaves no partial file, and then fails', async function () {
    requires(this, 'genisoimage');
    const image = await genisoimage({ BAD: noise(3e6), LOOP: {}, OK: data });
    setBoth(image, recordOf(image, 'BAD.;1') + 10, 9e6);
    setBoth(image, recordOf(image, 'LOOP') + 2, image.readUInt32LE(16 * 2048 + 158));
    const { status, stderr } = await tryDiscfs('extract', save(image), out());
    assert.deepEqual([status, readdirSync(out())], [1, ['OK']]);
    assert.match(
      stderr.split('\n').sort().join('\n').trim(),
      /^discfs: cannot extract BAD: .*\ndiscfs: cannot extract LOOP: .*leads back/,
    );
  });

  it('fails when a directory has lost entries', async function () {
    requires(this, 'genisoimage');
    const image = await genisoimage({ A: data, B: data, C: data });
    image[recordOf(image, 'B.;1')] = 3;
    const { status } = await tryDiscfs('extract', save(image), out());
    assert.deepEqual([status, readdirSync(out())], [1, ['A', 'C']]);
  });

  it('shows progress on a terminal', async function () {
    requires(this, 'script');
    const command = `"${process.execPath}" "${CLI}" extract "${build([{ name: 'f', data }])}" "${out()}"`;
    assert.match(
      await run('script', ['-qec', command, '/dev/null'], { env: { TERM: 'xterm' } }),
      /extracting .*% .* of 6 B/,
    );
  });
});
