import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { DiskTier } from '../../dist/image/cache/disk-tier/disk-tier.js';
import { Speculation } from '../../dist/image/speculation.js';
import { settle } from '../support/clock.js';
import { assertBetween, noise } from '../support/data.js';
import { useServers } from '../support/http-server.js';
import { expectRange, KIB, MIB, useImages } from '../support/opened-images.js';
import { attempt, until } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { useWorkspace } from '../support/workspace.js';

const BYTES = noise(5 * MIB + 321);
const OTHER = noise(BYTES.length, 1);
const SLOT = 16 + 64 * KIB;

describe('the disk tier', () => {
  const open = useImages();
  const serve = useServers();
  const workspace = useWorkspace();
  const folder = () => workspace.path('cache', `discfs-v1-u${process.geteuid()}`);
  const files = () => fs.readdirSync(folder()).sort().map((name) => join(folder(), name)); // prettier-ignore
  const usage = () =>
    files().reduce((sum, file) => sum + (fs.statSync(file, { throwIfNoEntry: false })?.blocks ?? 0) * 512, 0); // prettier-ignore
  const openCached = (location, options) =>
    open(location, { cacheDir: workspace.path('cache'), ...options });

  /** Opens, reads everything and closes. Answers the counters. */
  async function pass(location, original = BYTES, options = {}) {
    const image = await openCached(location, options);
    for (let offset = 0; offset < original.length; offset += MIB)
      await expectRange(image, original, offset, Math.min(MIB, original.length - offset));
    await image.close();
    const { source, disk } = image.statistics();
    return { fetched: source.bytesFetched, ...disk, warnings: image.warnings };
  }

  it('serves a second open, under a new signature too, and keeps no credential', async () => {
    const { url } = await serve(BYTES);
    const signed = (mark) => `${url.replace('//', '//u:s3cret@')}?X-Amz-Signature=s3cret${mark}`;
    const options = { headers: { authorization: 's3cret' } };
    assert.equal((await pass(signed(1), BYTES, options)).fetched, BYTES.length);
    assert.equal((await pass(signed(2))).fetched, 0);
    assert.equal(fs.statSync(folder()).mode & 0o777, 0o700);
    for (const file of files()) {
      assert.equal(fs.statSync(file).mode & 0o777, 0o600);
      assert.ok(!file.includes('s3cret') && !fs.readFileSync(file).includes('s3cret'));
    }
  });

  it('tells versions, queries and redirect targets apart', async () => {
    const server = await serve(BYTES);
    let target = '/a';
    server.intercept = ({ request, refuse }) =>
      request.url !== target && refuse(302, { location: target });
    await pass(`${server.url}?id=1`);
    server.bytes = OTHER;
    await pass(`${server.url}?id=2`, OTHER);
    target = '/b';
    await pass(`${server.url}?id=1`, OTHER);
    Object.assign(server, { bytes: BYTES, validators: { etag: '"two"' } });
    await pass(`${server.url}?id=1`);
  });

  it('is not used for an image without a validator', async () => {
    const server = Object.assign(await serve(BYTES), { validators: {} });
    assert.match((await pass(server.url)).warnings.at(-1), /cache directory is not used/);
    assert.ok(!fs.existsSync(folder()));
  });

  it('caches a local file, and notices when it changes', async () => {
    const path = workspace.path('image');
    fs.writeFileSync(path, BYTES);
    fs.utimesSync(path, 1, 1);
    await pass(path);
    assert.equal((await pass(path)).fetched, 0);
    const image = await open(path, { cacheDir: workspace.path('empty') });
    fs.writeFileSync(path, OTHER);
    await assert.rejects(expectRange(image, BYTES, 0, 9), /has changed since it was opened/);
    await pass(path, OTHER);
  });

  it('takes a damaged, moved or missing slot as a miss, and repairs it', async () => {
    const { url } = await serve(BYTES);
    await pass(url);
    const [first, second, third] = files();
    const bytes = fs.readFileSync(first);
    for (const at of [0, SLOT + 4, 2 * SLOT + 8, 3 * SLOT + 5000]) bytes[at] ^= 1;
    bytes.copy(bytes, 5 * SLOT, 6 * SLOT, 7 * SLOT);
    fs.writeFileSync(first, bytes);
    fs.truncateSync(second, 31 * SLOT + 100);
    fs.rmSync(third);
    const { fetched, damagedSlots } = await pass(url);
    assert.deepEqual([damagedSlots, fetched], [5, 6 * 64 * KIB + MIB + 321]);
    assert.equal((await pass(url)).fetched, 0);
  });

  it('stays within its size, dropping the least recently used and nothing else', async () => {
    const { url } = await serve(BYTES);
    const options = { cacheDirSize: 13 * MIB };
    await pass(`${url}?a`, BYTES, options);
    fs.writeFileSync(join(folder(), 'notes'), '');
    for (const name of ['b', 'a', 'c']) {
      for (const file of files()) fs.utimesSync(file, 0, fs.statSync(file).mtimeMs / 1000 - 10);
      await pass(`${url}?${name}`, BYTES, options);
    }
    assertBetween(usage(), BYTES.length, 13 * MIB);
    assert.ok(fs.existsSync(join(folder(), 'notes')));
    assert.equal((await pass(`${url}?a`, BYTES, options)).fetched, 0);
    assert.ok((await pass(`${url}?b`, BYTES, options)).fetched > 0);
  });

  it('is safe for several users at once, while they evict each other', async () => {
    const [one, two] = [await serve(BYTES), await serve(OTHER)];
    const options = { cacheDirSize: 4 * MIB };
    const users = [one, one, two, two].map(async ({ url, bytes }) => {
      for (let round = 0; round < 3; round++)
        assert.deepEqual((await pass(url, bytes, options)).warnings, []);
    });
    await Promise.all(users);
    assert.ok(usage() > 0 && usage() <= 4 * MIB);
  });

  it('reads on when the disk is full', async function () {
    requires(this, 'root');
    const cache = workspace.directory('cache');
    if ((await attempt('mount', ['-t', 'tmpfs', '-o', 'size=1500k', 'tmpfs', cache])).status !== 0)
      this.skip();
    const { url } = await serve(BYTES);
    assert.match((await pass(url)).warnings.join(), /^cannot write to the cache .*no space left/);
    const { fetched } = await pass(url);
    assert.ok(fetched > 3 * MIB && fetched < BYTES.length);
  });

  it('does without a folder that is a link, and closes one that was left open', async () => {
    const { url } = await serve(BYTES);
    workspace.directory('cache');
    const elsewhere = workspace.directory();
    fs.symlinkSync(elsewhere, folder());
    assert.match((await pass(url)).warnings.join(), /cannot use the cache directory/);
    assert.deepEqual(fs.readdirSync(elsewhere), []);
    fs.rmSync(folder());
    fs.mkdirSync(folder(), { mode: 0o755 });
    await pass(url);
    assert.equal(fs.statSync(folder()).mode & 0o777, 0o700);
  });

  it('holds speculation back until something is really missing', async () => {
    const server = await serve(BYTES);
    const image = await openCached(server.url);
    const ahead = expectRange(image, BYTES, MIB, MIB, { speculation: new Speculation() });
    await until(() => image.statistics().disk.misses, 'the look at the disk');
    await settle();
    assert.equal(image.statistics().source.requests, 0);
    await Promise.all([expectRange(image, BYTES, 0, 1), ahead]);
  });

  it('opens version 1 of the format', async () => {
    const slot = Buffer.from('4446533105000000d82ebf2197099e66', 'hex');
    fs.mkdirSync(folder(), { recursive: true });
    const segment = Buffer.concat([Buffer.alloc(SLOT), slot, Buffer.from('hello')]);
    fs.writeFileSync(join(folder(), 'a5df3fde7b200c3fa2791144c7e05c5c-2'), segment);
    const options = { identity: 'an image', imageSize: 65 * 64 * KIB + 5, limitBytes: 4 * MIB };
    const tier = await DiskTier.open(
      { directory: workspace.path('cache'), ...options },
      assert.fail,
    );
    assert.deepEqual([...(await tier.load([64, 65]))], [[65, Buffer.from('hello')]]);
  });
});
