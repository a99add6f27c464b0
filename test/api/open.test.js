import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { open } from '../../dist/api/index.js';
import { noise } from '../support/data.js';
import { buildUdf } from '../support/udf-builder.js';
import { stamp } from '../support/udf-descriptors.js';
import { useWorkspace } from '../support/workspace.js';

const BIG = noise(2_500_000);
const FILES = [
  { name: 'big', data: BIG, mode: 0o640, uid: 7, time: stamp('2001-02-03T04:05:06', 0) },
  {
    name: 'd',
    children: [
      { name: 'up', target: '../../../big' },
      { name: 'root', target: '/d' },
    ],
  },
  { name: 'loop', target: 'loop' },
  { name: 'host', target: '/etc/passwd' },
];

describe('open()', () => {
  const workspace = useWorkspace();
  let path;
  let disc;
  beforeEach(async () => {
    path = buildUdf(FILES).save(workspace.path('disc'));
    disc = await open(path);
  });
  afterEach(() => disc[Symbol.asyncDispose]());
  const streamed = async (...args) => Buffer.concat(await disc.createReadStream(...args).toArray());

  it('lists, describes and reads', async () => {
    assert.deepEqual(
      [disc.info.type, await disc.readdir('/')],
      ['udf', ['big', 'd', 'loop', 'host']],
    );
    const { type, size, mode, uid, mtime } = await disc.stat('d/up');
    assert.deepEqual(
      [type, size, mode, uid, mtime],
      ['file', BIG.length, 0o640, 7, new Date('2001-02-03T04:05:06Z')],
    );
    assert.deepEqual(
      [(await disc.lstat('d/up')).type, await disc.readlink('d/root/root')],
      ['symlink', '/d'],
    );
    assert.deepEqual(await disc.readFile('/d/root/up'), BIG);
  });

  it('streams a file, or a range of it', async () => {
    assert.deepEqual(await streamed('big'), BIG);
    assert.deepEqual(
      await streamed('big', { start: 5, end: 2_000_000 }),
      BIG.subarray(5, 2_000_001),
    );
    assert.equal((await streamed('big', { start: 1e9 })).length, 0);
    assert.throws(() => disc.createReadStream('big', { start: -1 }), { code: 'EINVAL' });
    await assert.rejects(streamed('absent'), { code: 'ENOENT' });
  });

  it("fails with Node's codes and the path, and never leaves the image", async () => {
    for (const [call, name, code] of [
      ['readFile', 'host', 'ENOENT'],
      ['readFile', 'd', 'EISDIR'],
      ['readdir', 'big', 'ENOTDIR'],
      ['stat', 'big/', 'ENOTDIR'],
      ['stat', 'loop', 'ELOOP'],
      ['readlink', 'big', 'EINVAL'],
    ])
      await assert.rejects(disc[call](name), { code, path: name });
    await assert.rejects(open(workspace.path('absent')), { code: 'ENOENT' });
    await assert.rejects(open(path, { session: 0 }), { code: 'EINVAL' });
  });

  it('stops at a signal, and leaves no file open', async () => {
    const before = readdirSync('/proc/self/fd').length;
    const controller = new AbortController();
    const { signal } = controller;
    const calls = [disc.readFile('big', { signal }), streamed('big', { signal })];
    controller.abort();
    calls.push(open(path, { signal }));
    await Promise.all(
      calls.map((call) => assert.rejects(call, { name: 'AbortError', code: 'ABORT_ERR' })),
    );
    await disc.close();
    assert.equal(readdirSync('/proc/self/fd').length, before - 1);
  });

  it('finishes the calls under way when closed, and refuses the rest', async () => {
    const stream = disc.createReadStream('big');
    await once(stream, 'readable');
    const reading = disc.readFile('big');
    await disc.close();
    assert.deepEqual(await reading, BIG);
    await assert.rejects(disc.stat('big'), { code: 'EBADF' });
    await assert.rejects(stream.toArray(), { code: 'EBADF' });
  });

  it('leaves the image neither mapped nor locked once it is closed', async () => {
    const [file, bytes] = [workspace.path('bytes'), noise(350_000)];
    writeFileSync(file, bytes);
    const raw = await open(file, { raw: true });
    assert.deepEqual(await raw.readFile('image.raw'), bytes);
    await raw.close();
    assert.ok(!readFileSync('/proc/self/maps', 'utf8').includes(file));
    await (await open(file, { raw: true, writable: true })).close();
  });
});
