import assert from 'node:assert/strict';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { check, open } from '../../dist/api/index.js';
import { Speculation } from '../../dist/image/speculation.js';
import { rawSectors } from '../support/cd-builder.js';
import { settle } from '../support/clock.js';
import {
  cso,
  filtered,
  madeBy,
  oldChd,
  piecesOf,
  prose,
  seekableZstd,
} from '../support/compressors.js';
import { assertBytes, noise, seededRandom } from '../support/data.js';
import { useServers } from '../support/http-server.js';
import { genisoimage, readImage, useDiscs } from '../support/iso-images.js';
import { expectRange, KIB, MIB, useUnpacked } from '../support/opened-images.js';
import { attempt, CLI, discfs, shell, tryDiscfs, unshared, until } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { slowUnless } from '../support/tiers.js';
import { useWorkspace } from '../support/workspace.js';

const TREE = { TEXT: prose(2_500_000), NOISE: noise(300_000), D: { ZEROS: Buffer.alloc(400_000) } };
const halves = (bytes) => piecesOf(bytes, Math.ceil(bytes.length / 2));
const joined = async (parts) => Buffer.concat(await Promise.all(parts));

const PACKERS = {
  'CSO 1': (bytes) => cso(bytes, 'cso1'),
  'CSO 1 of large padded blocks': (bytes) => cso(bytes, 'cso1', { blockBytes: 16 * KIB, shift: 4 }),
  'CSO 2': (bytes) => cso(bytes, 'cso2', { shift: 2 }),
  ZSO: (bytes) => cso(bytes, 'zso'),
  'ZSO of padded blocks': (bytes) => cso(bytes, 'zso', { shift: 6 }),
  'xz of small blocks': (bytes) => filtered('xz -0 -C crc32 --block-size=100000', bytes),
  'xz of large blocks': (bytes) => filtered('xz -0 -T2 --block-size=1200000', bytes),
  'xz with SHA-256': (bytes) => filtered('xz -0 -C sha256 --block-list=70000,1500000', bytes),
  'xz of two padded streams': (bytes) =>
    joined(halves(bytes).flatMap((half) => [filtered('xz -0 -C none', half), Buffer.alloc(8)])),
  'solid xz': (bytes) => filtered('xz -1 -T1', bytes),
  gzip: (bytes) => filtered('gzip -1', bytes),
  'gzip of two members and padding': (bytes) =>
    joined([...halves(bytes).map((half) => gzipSync(half)), Buffer.alloc(500)]),
  zstd: (bytes) => filtered('zstd', bytes),
  'zstd from pzstd': (bytes) => filtered('pzstd -q -1 -c', bytes),
  'seekable zstd': (bytes) => seekableZstd(piecesOf(bytes, 50_000)),
  'seekable zstd of uneven frames': (bytes) =>
    seekableZstd(
      [
        bytes.subarray(0, 10),
        Buffer.alloc(0),
        bytes.subarray(10, 2 * MIB),
        bytes.subarray(2 * MIB),
      ],
      { checksums: false },
    ),
};

describe('a compressed image', () => {
  const workspace = useWorkspace();
  const { save, read, assertReads } = useDiscs(workspace);
  const unpacked = useUnpacked();
  const serve = useServers();
  const spillsIn = (cacheDir) =>
    readdirSync(cacheDir, { recursive: true })
      .filter((name) => name.includes('spill'))
      .map((name) => join(cacheDir, name));
  let iso;
  before(async function () {
    requires(this, 'genisoimage', 'xz', 'zstd', 'lz4');
    iso = await genisoimage(TREE);
  });

  for (const [name, pack] of Object.entries(PACKERS)) {
    it(`reads as the plain one: ${name}`, async () => {
      const packed = await pack(iso);
      await assertReads(packed, TREE);
      // With this little memory, large units go to a spill.
      const { tree, warnings } = await read(packed, { raw: true, cacheSize: 4 * MIB });
      assert.deepEqual([Object.keys(tree), warnings], [['image.raw', 'disc.iso'], []]);
      assertBytes(tree['disc.iso'], iso);
      assertBytes(tree['image.raw'], packed);
    });
  }

  it('mounts, from a URL too, without leaving a file behind @slow', async function () {
    requires(this, 'fuse');
    const folder = workspace.directory();
    for (const name of ['ZSO', 'xz of large blocks', 'gzip']) {
      const [{ url }, directory] = [await serve(await PACKERS[name](iso)), workspace.directory()];
      await shell('TMPDIR=$1 "${@:2}"', folder, process.execPath, CLI, 'mount', url, directory);
      assertBytes(readFileSync(join(directory, 'D/ZEROS')), TREE.D.ZEROS);
      await shell('cp "$1/TEXT" "$2"', directory, workspace.path('copy'));
      assertBytes(readFileSync(workspace.path('copy')), TREE.TEXT);
      assert.deepEqual(readdirSync(folder), []);
      await discfs('unmount', directory);
    }
  });

  it('is read by info, ls, cat, extract and check, and written by nothing', async () => {
    const plain = workspace.path('udf.img');
    writeFileSync(join(workspace.directory('from'), 'f'), 'words');
    await discfs('mkfs', plain, '--size', '4M', '--from', workspace.path('from'));
    const packed = await filtered('xz -0 --block-size=256K', readFileSync(plain));
    const image = save(packed);
    const info = await discfs('info', image);
    assert.match(info, /container: +xz\ncodecs: +lzma2\n/);
    assert.match(
      info,
      new RegExp(`size: .*\\(${packed.length} bytes\\)\nunpacked: .*\\(4194304 bytes\\)`),
    );
    await discfs('extract', image, workspace.path('out'));
    assert.deepEqual(
      [
        await discfs('ls', image),
        await discfs('cat', image, 'f'),
        readFileSync(workspace.path('out/f'), 'utf8'),
        (await check(image)).status,
      ],
      ['f\n', 'words', 'words', 'clean'],
    );
    await assert.rejects(check(image, { repair: true }), {
      code: 'EROFS',
      message: /is compressed \(xz\)/,
    });
    assert.match(
      (await tryDiscfs('mount', '--rw', image, workspace.directory())).stderr,
      /can only be read/,
    );
    assertBytes(readFileSync(image), packed);
  });

  it('may hold raw sectors, come in parts, or have its volume at an offset', async () => {
    const bin = rawSectors(await genisoimage({ A: TREE.NOISE }));
    await assertReads(gzipSync(bin), { A: TREE.NOISE });
    assertBytes((await read(gzipSync(bin), { raw: true })).tree['disc.bin'], bin);
    const [first, second] = halves(await PACKERS['CSO 1'](iso));
    await assertReads({ 'd.cso.001': first, 'd.cso.002': second }, TREE);
    await assertReads(gzipSync(Buffer.concat([noise(5000), iso])), TREE, undefined, {
      offset: 5000,
    });
  });

  it('is not what a volume is taken for because of its first bytes', async () => {
    await assertReads(
      Buffer.concat([gzipSync('boot code').subarray(0, 20), iso.subarray(20)]),
      TREE,
    );
  });

  it('never gives wrong bytes where it has checksums, whichever byte is damaged @slow', async () => {
    const bytes = Buffer.concat([
      prose(100_000),
      noise(20_000),
      Buffer.alloc(30_000),
      prose(50_000, 1),
    ]);
    const random = seededRandom('damage');
    const all = [
      await madeBy('xz -0 --block-size=20000 <in >out', { in: bytes }),
      await seekableZstd(piecesOf(bytes, 20_000)),
      await filtered('zstd', bytes),
      gzipSync(bytes),
      oldChd(bytes, 4),
    ];
    for (const [kind, packed] of all.entries()) {
      let failures = 0;
      for (let round = 0; round < 16; round++) {
        const damaged = Buffer.from(packed);
        const at = [108 + random(packed.length - 108), packed.length - 1 - random(130)][round % 2];
        damaged[at] ^= 1 << random(8);
        const image = await unpacked(save(damaged)).catch(
          (error) => void assert.match(error.code, /EIO|ENOTSUP/),
        );
        for (let offset = 0; image && offset < bytes.length; offset += 20_000)
          await expectRange(image, bytes, offset, 20_000).catch(
            (error) => assert.equal(error.code, 'EIO', `${kind} at ${at}: ${error}`) ?? failures++,
          );
        if (!image) failures++;
      }
      assert.ok(failures >= 8, `${failures}`);
    }
  });

  for (const [where, cacheSize] of [
    ['memory', 64 * MIB],
    ['a spill', 4 * MIB],
  ]) {
    it(`with large blocks in ${where} decodes each once, ahead of a stream, and loses only a damaged one${slowUnless(where === 'a spill')}`, async () => {
      const bytes = prose(14 * MIB);
      const packed = await filtered('xz -0 -T2 --block-size=2M', bytes);
      packed[packed.length - 100_000] ^= 1;
      const image = await unpacked(save(packed), { cacheSize });
      const stream = async (start, end) => {
        for (let offset = start; offset < end; offset += 256 * KIB) {
          await expectRange(image, bytes, offset, 256 * KIB, {
            isBulk: true,
            speculation: new Speculation(),
          });
          assert.ok(image.heldBytes + image.memory.arrivingBytes <= cacheSize / 2);
        }
      };
      await stream(0, 3 * MIB);
      await until(() => image.decoding().units >= 3, 'a block that nobody has asked for');
      await stream(3 * MIB, 12 * MIB);
      for (const offset of [12 * MIB, 13 * MIB, 12 * MIB])
        await assert.rejects(expectRange(image, bytes, offset, 10), {
          code: 'EIO',
          message: /block 6 of .* \(bytes 12582912 to 14680063 unpacked\) is damaged/,
        });
      const { units, damagedUnits } = image.decoding();
      assert.deepEqual([units, damagedUnits], [7, 1]);
    });
  }

  it('serves a waiting reader before the read-ahead that is queued', async () => {
    const bytes = prose(16 * MIB);
    const image = await unpacked(save(await filtered('xz -0 -T2 --block-size=64K', bytes)), {
      cacheSize: 32 * MIB,
      // One thread takes its work in one order, however fast it is.
      decoderThreads: 1,
    });
    const ahead = expectRange(image, bytes, MIB, 14 * MIB, {
      isBulk: true,
      speculation: new Speculation(),
    });
    while (image.decoding().units <= 8) await Promise.race([ahead, settle()]);
    await expectRange(image, bytes, 15.5 * MIB, 100);
    const { units } = image.decoding();
    await ahead;
    assert.ok(units < 150 && image.decoding().units > 224, `${units}`);
  });

  it('is unpacked once with a cache directory, and again if the copy is damaged or the file changes', async () => {
    const [cacheDir, path] = [workspace.directory(), save(gzipSync(iso))];
    const passes = async (expected = iso) => {
      const image = await unpacked(path, { cacheDir });
      await expectRange(image, expected, 0, expected.length);
      return image.decoding().units;
    };
    assert.deepEqual([await passes(), await passes()], [1, 0]);
    const [spill] = spillsIn(cacheDir);
    assert.ok(statSync(spill).blocks * 512 < iso.length - 200_000, 'it is sparse');
    await shell('printf X | dd of="$1" bs=1 seek=2000000 conv=notrunc status=none', spill);
    await assert.rejects(passes(), {
      code: 'EIO',
      message: /unpacked copy .* is damaged .* mount it again/,
    });
    assert.deepEqual([await passes(), await passes()], [1, 0]);
    await shell('truncate -s -1 "$1"', spill);
    assert.equal(await passes(), 1);
    writeFileSync(path, gzipSync(TREE.TEXT));
    assert.equal(await passes(TREE.TEXT), 1);
  });

  it('keeps a solid xz too, though it would fit in memory', async () => {
    const [cacheDir, path] = [workspace.directory(), save(await PACKERS['solid xz'](iso))];
    await unpacked(path, { cacheDir });
    const image = await unpacked(path, { cacheDir });
    await expectRange(image, iso, 0, iso.length);
    assert.equal(image.decoding().units, 0);
  });

  it('asks a server for nothing more once it is in the cache directory', async () => {
    const [server, cacheDir] = [await serve(await filtered('zstd', iso)), workspace.directory()];
    await readImage(server.url, { cacheDir });
    const first = server.exchanges.length;
    assert.deepEqual((await readImage(server.url, { cacheDir })).tree, TREE);
    assert.equal(server.exchanges.length - first, 1);
  });

  it('counts its spill against the cache directory, and says when that is too small', async () => {
    const options = { cacheDir: workspace.directory(), cacheDirSize: 6 * MIB };
    for (const seed of [1, 2, 3])
      await unpacked(save(gzipSync(Buffer.alloc(4 * MIB, seed))), options);
    assert.equal(spillsIn(options.cacheDir).length, 1);
    await assert.rejects(unpacked(save(gzipSync(Buffer.alloc(7 * MIB, 1))), options), {
      code: 'ENOSPC',
      message: /give a larger \{ cacheDirSize \}/,
    });
    assert.deepEqual(spillsIn(options.cacheDir), []);
  });

  it('gives EIO and the reason when large blocks outgrow the cache directory', async () => {
    const bytes = Buffer.alloc(8 * MIB, 1);
    const options = { cacheSize: 4 * MIB, cacheDir: workspace.directory(), cacheDirSize: 5 * MIB };
    const image = await unpacked(save(await filtered('xz -0 --block-size=2M', bytes)), options);
    await assert.rejects(expectRange(image, bytes, 0, bytes.length), {
      code: 'EIO',
      message: /larger \{ cacheDirSize \}/,
    });
    await expectRange(image, bytes, 0, MIB);
  });

  it('says so when the host has no room for the spill', async function () {
    requires(this, 'root');
    const script = 'mount -t tmpfs -o size=1M none "$1"; TMPDIR=$1 "${@:2}"';
    const { status, stderr } = await attempt(
      'unshare',
      unshared(
        'bash',
        '-ec',
        script,
        'bash',
        workspace.directory(),
        process.execPath,
        CLI,
        'ls',
        save(gzipSync(iso)),
      ),
    );
    assert.equal(status, 1);
    assert.match(
      stderr,
      /^discfs: cannot unpack .* no space left on device; name a folder that has room with --cache-dir\n$/,
    );
  });

  it('shows a bar for its pass on a terminal, also while a server makes it', async function () {
    requires(this, 'fuse', 'script');
    const server = await serve(gzipSync(Buffer.concat([iso, noise(6 * MIB)]), { level: 0 }));
    for (const command of [`ls ${server.url}`, `mount ${server.url} ${workspace.directory()}`]) {
      // The pass cannot end before the bar is seen.
      const release = server.hold(({ covers }) => covers(8 * MIB));
      const args = ['-qec', `${process.execPath} ${CLI} ${command}`, '/dev/null'];
      const { output, done } = workspace.start('script', args, { env: { TERM: 'xterm' } });
      await until(() => /unpacking .*\d+%/.test(output.stdout), 'the bar');
      release();
      assert.equal((await done).status, 0);
    }
  });

  it('can be cancelled in its pass, even where the server stalls', async () => {
    const [server, cacheDir, controller] = [
      await serve(gzipSync(iso)),
      workspace.directory(),
      new AbortController(),
    ];
    server.hold(({ covers }) => covers(700_000));
    const opening = open(server.url, { cacheDir, signal: controller.signal, timeoutMs: 600_000 });
    await until(() => spillsIn(cacheDir).length > 0 && server.open.length > 0, 'the pass');
    controller.abort();
    await assert.rejects(opening, { name: 'AbortError' });
    assert.deepEqual(spillsIn(cacheDir), []);
    await until(() => server.open.length === 0, 'the server to see it');
  });

  it('is refused when it is cut short, past a limit, or of a kind that is not read', async () => {
    const small = iso.subarray(0, 200_000);
    const huge = Buffer.from('28b52ffdc000' + '0000000000010000' + '03001000', 'hex');
    for (const [packed, message] of [
      [gzipSync(small).subarray(0, -100), /is damaged after .* unexpected end of file/],
      [(await filtered('zstd', small)).subarray(0, -100), /cut short/],
      [(await filtered('xz -0', small)).subarray(0, -100), /may be cut short/],
      [(await cso(small, 'cso1')).subarray(0, 100), /cut short within its index/],
      [
        await filtered('xz --lzma2=dict=96M,mf=hc3', small.subarray(0, 10)),
        /dictionary is over 64 MiB/,
      ],
      [await filtered('xz --x86 --lzma2=preset=0', small), /a filter other than LZMA2/],
      [await filtered('cat | zstd --long=30', small), /1073741824 bytes of window/],
      [huge, /1099511627776 bytes in one frame/],
      [
        Buffer.concat([
          Buffer.from('28b52ffd0058', 'hex'),
          Buffer.alloc(9 * MIB, '02001000', 'hex'),
        ]),
        /bytes or more in one frame/,
      ],
      [await cso(small, 'cso1', { blockBytes: 2 * MIB }), /2097152 bytes in a block/],
      [Buffer.concat([Buffer.from('CISO\0\0\x20\0')], 40_000), /GameCube or Wii/],
    ])
      await assert.rejects(read(packed), message);
  });

  it('costs a plain image nothing to load', async () => {
    const hook = `import { register } from 'node:module'; register('data:text/javascript,import { writeSync } from "node:fs"; export function load(url, context, next) { writeSync(1, url + " "); return next(url, context); }');`;
    const loadedBy = (image) =>
      shell(
        '"$1" --input-type=module -e "$2"',
        process.execPath,
        `${hook} await (await (await import('discfs')).open(${JSON.stringify(image)})).close();`,
      );
    const ours =
      /image\/(unpack|chd|cso|xz|gzip|zstd)\/|nrg\.js|lists\/(?!detect)|zstddec|xz-decompress|lzma/;
    assert.doesNotMatch(await loadedBy(save(iso)), ours);
    assert.match(await loadedBy(save(gzipSync(iso))), ours);
  });
});
