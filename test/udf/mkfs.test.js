import assert from 'node:assert/strict';
import {
  appendFileSync,
  existsSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { check } from '../../dist/api/check.js';
import { format } from '../../dist/api/format.js';
import { FileImage } from '../../dist/image/local/file-image.js';
import { anchorAt } from '../../dist/udf/anchors.js';
import { checkVolume } from '../../dist/udf/check/check.js';
import { assertBetween, assertBytes, noise } from '../support/data.js';
import { formatImage } from '../support/format.js';
import { MemoryImage } from '../support/memory-image.js';
import { attempt, CLI, discfs, ROOT, run, SHARED, shell, tryDiscfs } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { slowUnless } from '../support/tiers.js';
import { awkwardTree, contentsOf } from '../support/trees.js';
import { VolumeEditor, writeTree } from '../support/udf-damage.js';
import { openUdf } from '../support/volume.js';
import { inKernelMount, manifestOf, useWorkspace } from '../support/workspace.js';

const MiB = 2 ** 20;
const REVISIONS = ['1.02', '1.50', '2.00', '2.01', '2.50', '2.60'];
const BLOCK_SIZES = [512, 1024, 2048, 4096];
const inMemory = (bytes) => new MemoryImage(bytes, { writable: true });

describe('mkfs', () => {
  const workspace = useWorkspace();
  const treeOf = (files) => writeTree(workspace.directory(), files);

  for (const revision of REVISIONS) {
    it(`makes ${revision} volumes of every block size, over whatever was there${slowUnless(['1.02', '2.60'].includes(revision))}`, async () => {
      const files = [
        ...awkwardTree(),
        { name: 'zeros', data: Buffer.alloc(200_000) },
        { name: 'far', target: 'ab/'.repeat(700) + 'c' },
      ];
      const from = treeOf(files);
      for (const blockSize of BLOCK_SIZES) {
        const image = inMemory(noise(4 * MiB + 700));
        await formatImage(image, { revision, blockSize, from, label: 'Диск' });
        const volume = await openUdf(image.bytes);
        assert.deepEqual(volume.info, {
          ...volume.info,
          revision,
          blockSize,
          label: 'Диск',
          access: 'overwritable',
          integrity: 'closed',
        });
        assert.deepEqual(await volume.snapshot(), contentsOf(files));
        assert.deepEqual([volume.warnings, await checkVolume(image)], [[], []]);
      }
    });
  }

  it('gives a 2.50 volume a mirror that can stand in for all of its metadata', async () => {
    const image = inMemory(Buffer.alloc(4 * MiB));
    await formatImage(image, { revision: '2.50', from: treeOf(awkwardTree()) });
    const editor = await VolumeEditor.of(image.bytes);
    for (let block = 0; block < editor.volume.partition(1).blockCount; block++)
      editor.copies({ partition: 1, block })[0].fill(0);
    assert.deepEqual(await (await openUdf(editor.bytes)).snapshot(), contentsOf(awkwardTree()));
  });

  it('leaves no anchor of an earlier volume, and none of its own until it is whole', async () => {
    const image = inMemory(Buffer.alloc(8 * MiB));
    await formatImage(image, { blockSize: 4096 });
    const anchors = async () => {
      const found = [];
      for (const blockSize of BLOCK_SIZES)
        for (const block of [256, image.size / blockSize - 1])
          if (await anchorAt(image, blockSize, block)) found.push(blockSize);
      return found;
    };
    image.failWhen(
      ({ kind, offset }) => kind === 'write' && offset === 32768 && image.bytes[32769] === 0,
    );
    await assert.rejects(formatImage(image, { blockSize: 512 }), /the device failed/);
    assert.deepEqual(await anchors(), []);
    image.before = undefined;
    await formatImage(image, { blockSize: 512 });
    assert.deepEqual(await anchors(), [512, 512]);
  });

  it('makes a sparse image that udfinfo understands', async function () {
    requires(this, 'udfinfo');
    const image = workspace.path('disc.img');
    await discfs('mkfs', image, '--size', '100G', '--label', 'Big one');
    assert.equal(statSync(image).size, 100 * 2 ** 30);
    assertBetween(statSync(image).blocks * 512, 1, 8 * MiB - 1);
    const { stdout, stderr } = await attempt('udfinfo', [image]);
    assert.equal(stderr, '');
    for (const line of [
      'lvid=Big one',
      'vid=Big one',
      'udfrev=2.01',
      'blocksize=2048',
      'numdirs=1',
      'integrity=closed',
      'accesstype=overwritable',
    ])
      assert.ok(stdout.split('\n').includes(line), line);
    assert.equal(await discfs('check', image), `${image}: clean\n`);
  });

  it('starts the one partition of a drive at sector 0', async () => {
    const image = workspace.path('drive.img');
    await discfs('mkfs', image, '--size', '8M', '--drive');
    const bytes = readFileSync(image);
    assert.deepEqual(
      [bytes[450], bytes.readUInt32LE(454), bytes.readUInt32LE(458), bytes.readUInt16LE(510)],
      [7, 0, 16384, 0xaa55],
    );
    assert.equal(JSON.parse(await discfs('info', '--json', image)).blockSize, 512);
    assert.equal((await check(image)).status, 'clean');
  });

  it('makes the same bytes from two copies of a tree under SOURCE_DATE_EPOCH', async () => {
    const images = [];
    for (const files of [awkwardTree(), awkwardTree().reverse()]) {
      const image = workspace.path(`${images.length}.img`);
      await run(
        process.execPath,
        [CLI, 'mkfs', image, '--revision', '2.50', '--from', treeOf(files)],
        { env: { SOURCE_DATE_EPOCH: '1500000000', TZ: images.length ? 'Asia/Tokyo' : 'UTC' } },
      );
      images.push(readFileSync(image));
    }
    assertBytes(...images);
    assert.equal((await (await openUdf(images[0])).stat('size-1')).modifyTime, 1.5e15);
  });

  it('makes the same bytes from a folder and from an image of it', async () => {
    const [first, second] = ['first', 'second'].map((name) => workspace.path(name));
    const options = { sourceDateEpoch: 1.5e9, onWarning() {} };
    await format(first, { ...options, from: treeOf(awkwardTree()) });
    await format(second, { ...options, from: first });
    assertBytes(readFileSync(second), readFileSync(first));
  });

  it('names the size that a tree needs, to the byte', async () => {
    const [image, from] = [workspace.path('disc.img'), treeOf(awkwardTree())];
    const refusal = await format(image, { from, size: MiB }).catch((error) => error);
    assert.equal(refusal.code, 'ENOSPC');
    const size = Number(/at least (\d+)/.exec(refusal.message)[1]);
    await assert.rejects(format(image, { from, size: size - 1 }), { code: 'ENOSPC' });
    await format(image, { from, size });
    assert.equal((await check(image)).status, 'clean');
    await format(image, { from, force: true });
    assertBetween(statSync(image).size, 257 * 2048, size);
  });

  it('overwrites nothing without --force, and nothing that is in use', async () => {
    const image = workspace.path('disc.img');
    const precious = Buffer.concat([Buffer.alloc(5 * MiB), Buffer.from('precious')]);
    writeFileSync(image, precious);
    const { status, stderr } = await tryDiscfs('mkfs', image, '--size', '2M');
    assert.deepEqual(
      [status, stderr],
      [1, `discfs: ${image} already exists; use --force to overwrite it\n`],
    );
    await assert.rejects(format(image, { force: true, size: 1000 }), { code: 'ENOSPC' });
    const reader = await FileImage.open(image);
    await assert
      .rejects(format(image, { force: true }), { code: 'EBUSY' })
      .finally(() => reader.close());
    assertBytes(readFileSync(image), precious);

    truncateSync(image, 4 * MiB);
    writeFileSync(`${image}.journal`, 'old');
    await assert.rejects(format(image), { code: 'EEXIST', message: /journal/ });
    await format(image, { force: true });
    assert.deepEqual([statSync(image).size, existsSync(`${image}.journal`)], [4 * MiB, false]);
  });

  it('takes the size of a file that holds only zeros, and leaves the image out of its own tree', async () => {
    const from = treeOf([
      { name: 'disc.img', data: Buffer.alloc(2 * MiB) },
      { name: 'a', data: noise(9) },
    ]);
    const image = join(from, 'disc.img');
    await format(image);
    assert.equal(statSync(image).size, 2 * MiB);
    await format(image, { from, force: true });
    assert.deepEqual(await (await openUdf(readFileSync(image))).names(), ['a']);
  });

  it('refuses what UDF cannot hold, and leaves no file behind', async () => {
    const image = workspace.path('disc.img');
    const latin1 = workspace.directory();
    writeFileSync(Buffer.concat([Buffer.from(`${latin1}/caf`), Buffer.of(0xe9)]), '');
    const longLink = workspace.directory();
    symlinkSync('x'.repeat(300), join(longLink, 'link'));
    for (const [options, code] of [
      [{}, 'EINVAL'],
      [{ size: MiB, revision: '2.02' }, 'EINVAL'],
      [{ size: MiB, blockSize: 8192 }, 'EINVAL'],
      [{ size: MiB, label: 'x'.repeat(127) }, 'EINVAL'],
      [{ size: MiB, sourceDateEpoch: NaN }, 'EINVAL'],
      [{ size: -1 }, 'EINVAL'],
      [{ size: 2 ** 41, blockSize: 512 }, 'EFBIG'],
      [{ from: workspace.path('missing') }, 'ENOENT'],
      [{ from: CLI }, 'ENOTDIR'],
      [{ from: latin1 }, 'EILSEQ'],
      [{ from: longLink }, 'ENAMETOOLONG'],
      [{ from: treeOf([{ name: 'x'.repeat(255), data: '' }]) }, 'ENAMETOOLONG'],
    ]) {
      await assert.rejects(format(image, options), { code });
      assert.equal(existsSync(image), false);
    }
  });

  it('reports its progress, and stops for a signal or a file that changes', async () => {
    const image = workspace.path('disc.img');
    const from = treeOf([{ name: 'big', data: noise(17 * MiB) }]);
    const controller = new AbortController();
    await assert.rejects(
      format(image, { from, signal: controller.signal, onProgress: () => controller.abort() }),
      { name: 'AbortError' },
    );
    assert.equal(existsSync(image), false);

    const seen = [];
    await format(image, {
      from,
      onProgress: (done, total) => seen.push([done / MiB, total / MiB]),
    });
    assert.deepEqual(
      seen,
      [0, 4, 8, 12, 16, 17].map((done) => [done, 17]),
    );
    assertBytes(
      await (await openUdf(readFileSync(image))).read('big', 4 * MiB - 9, 100_000),
      noise(17 * MiB).subarray(4 * MiB - 9, 4 * MiB - 9 + 100_000),
    );
    const onProgress = () => appendFileSync(join(from, 'big'), 'more');
    await assert.rejects(
      format(image, { from, force: true, onProgress }),
      /big changed while it was being copied/,
    );
  });

  it('names a file that has gone, with the code of the host', async () => {
    const from = treeOf([
      { name: 'a', data: noise(9 * MiB) },
      { name: 'b', data: noise(9) },
    ]);
    const onProgress = () => rmSync(join(from, 'b'), { force: true });
    await assert.rejects(format(workspace.path('disc.img'), { from, onProgress }), {
      code: 'ENOENT',
      message: `cannot read ${from}/b: no such file or directory`,
    });
  });

  it("pads a file's last block with zeros, whatever was copied before it", async () => {
    const small = Array.from({ length: 2500 }, (_, index) => ({
      name: `s${index}`,
      data: noise(100, index),
    }));
    const files = [{ name: 'a', data: Buffer.alloc(8 * MiB, 0xff) }, ...small];
    const image = inMemory(Buffer.alloc(24 * MiB));
    await formatImage(image, { from: treeOf(files) });
    assert.deepEqual(await (await openUdf(image.bytes)).snapshot(), contentsOf(files));
    const start = image.bytes.indexOf(small[0].data);
    for (let at = start; at < start + small.length * 2048; at += 2048)
      assertBytes(image.bytes.subarray(at + 100, at + 2048), Buffer.alloc(1948));
  });

  it('syncs while it copies, and makes no volume if one of those syncs fails', async () => {
    const from = treeOf([{ name: 'big', data: Buffer.alloc(72 * MiB, 1) }]);
    const image = inMemory(Buffer.alloc(76 * MiB));
    let isCopying = false;
    image.failWhen(({ kind }) => kind === 'sync' && isCopying);
    const onProgress = (done, total) => (isCopying = done < total);
    await assert.rejects(formatImage(image, { from, onProgress }), /the device failed/);
    assert.equal(await anchorAt(image, 2048, 256), undefined);
  });

  it('copies a tree for a program that was given to Node as text', async () => {
    const [image, from] = [workspace.path('disc.img'), treeOf([{ name: 'a', data: 'text' }])];
    const program = `import { format } from 'discfs';
      await format(process.argv[1], { from: process.argv[2] });`;
    await run(process.execPath, ['--input-type=module', '-e', program, image, from], { cwd: ROOT });
    assert.equal(await discfs('cat', image, 'a'), 'text');
  });

  describe('as others read it', function () {
    this.timeout(420_000);
    const makeTree = async (...options) => {
      await run(join(SHARED, 'tools/make-tree'), [...options, workspace.path('tree')]);
      return workspace.path('tree');
    };

    it('7-Zip extracts a 2.50 master', async function () {
      requires(this, '7z');
      const [image, from] = [
        workspace.path('disc.img'),
        treeOf(awkwardTree().filter(({ target }) => !target)),
      ];
      await discfs('mkfs', image, '--revision', '2.50', '--from', from);
      assert.doesNotMatch(
        await run('7z', ['x', `-o${workspace.path('out')}`, image]),
        /warning|error/i,
      );
      await run('diff', ['-r', from, workspace.path('out')]);
    });

    it('Linux shows a 2.60 master as the tree it was made from @slow', async function () {
      requires(this, 'kernel', 'root');
      const [image, from] = [workspace.path('disc.img'), await makeTree('--posix')];
      await shell('mknod "$1/device" b 259 70000', from);
      await discfs('mkfs', image, '--revision', '2.60', '--from', from);
      const output = await inKernelMount(
        image,
        ['-b', '2048'],
        'sh',
        '-c',
        '"$0" --full . && stat -c %Hr:%Lr device',
        join(SHARED, 'tools/manifest'),
      );
      assert.equal(output, `${await manifestOf(from, '--full')}259:70000\n`);
    });

    it('Linux goes on writing a 2.01 drive, which stays clean @slow', async function () {
      requires(this, 'kernel', 'fuse');
      const image = workspace.path('disc.img');
      await discfs('mkfs', image, '--size', '16M', '--drive', '--from', await makeTree());
      const script =
        'rm -r a many/00*; seq 9999 >>sizes/1.bin; mkdir new; cp video/* new; ln new/* linked; "$0" .';
      const expected = await inKernelMount(
        image,
        ['--rw'],
        'sh',
        '-ec',
        script,
        join(SHARED, 'tools/manifest'),
      );
      assert.match(expected, /^linked\tf\t15/m);
      assert.equal(await discfs('check', image), `${image}: clean\n`);
      assert.equal(await manifestOf(await workspace.mount(image)), expected);
    });
  });
});
