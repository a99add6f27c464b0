import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { open, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { statistics } from '../../dist/server/stats.js';
import { assertBetween, assertBytes, noise } from '../support/data.js';
import { attempt, discfs, python, run, shell } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { slowUnless } from '../support/tiers.js';
import { buildUdf } from '../support/udf-builder.js';
import { useWorkspace } from '../support/workspace.js';
import { ODD_FILES } from '../udf/odd-files.js';

const MIB = 2 ** 20;

describe('reading through a mount', () => {
  const workspace = useWorkspace();
  beforeEach(function () {
    requires(this, 'fuse');
  });
  const build = (files) => buildUdf(files).save(workspace.path('disc.img'));

  for (const options of [
    [],
    ['--cache-size', '64K'],
    ['--cache-size', '2M', '--cache-policy', 'lru'],
  ]) {
    it(`serves find, cp, tar, diff, mmap and fio with ${options.join(' ') || 'the defaults'}, and the trace is clean${slowUnless(options.length === 0)}`, async function () {
      requires(this, 'genisoimage', 'fio');
      const [tree, image, trace] = [
        workspace.directory('tree'),
        workspace.path('disc.iso'),
        workspace.path('trace'),
      ];
      const job = [
        '--name=job',
        '--size=12M',
        '--bsrange=4k-1M',
        '--rw=randwrite',
        '--verify=crc32c',
        '--verify_state_save=0',
      ];
      await run('fio', [...job, `--filename=${tree}/big`]);
      for (let index = 0; index < 400; index++)
        writeFileSync(
          join(workspace.directory(`tree/d${index % 3}`), `f${index}`),
          noise(index * 31, index),
        );
      await run('genisoimage', ['-quiet', '-udf', '-o', image, tree]);
      const [before, modified] = [readFileSync(image), statSync(image).mtimeMs];

      const mount = await workspace.mount(image, '--trace', trace, ...options);
      await run('fio', [
        ...job,
        `--filename=${mount}/big`,
        '--rw=randread',
        '--numjobs=3',
        '--readonly',
      ]);
      await run('fio', [
        ...job,
        `--filename=${mount}/big`,
        '--rw=randread',
        '--direct=1',
        '--ioengine=libaio',
        '--iodepth=8',
      ]);
      await shell(
        'cp -r "$1" "$3/copy"; diff -r "$2" "$3/copy"; diff -r "$1" "$2"',
        mount,
        tree,
        workspace.root,
      );
      await shell(
        'mkdir "$3/untar"; tar -C "$1" -cf - . | tar -C "$3/untar" -xf -; diff -r "$2" "$3/untar"',
        mount,
        tree,
        workspace.root,
      );
      assert.equal(await shell('find "$1" -type f | wc -l', mount), '401\n');
      await python(
        'import mmap, sys; f = open(sys.argv[1]); assert mmap.mmap(f.fileno(), 0, prot=1)[:] == open(sys.argv[2], "rb").read()',
        `${mount}/big`,
        `${tree}/big`,
      );
      assert.match((await attempt('touch', [`${mount}/new`])).stderr, /Read-only file system/);
      assert.ok((await statistics(mount)).cache.hits > 0);
      await discfs('unmount', mount);

      assert.match(await discfs('trace', 'check', trace), /clean/);
      assertBytes(readFileSync(image), before);
      assert.equal(statSync(image).mtimeMs, modified);
    });
  }

  it('streams what the host has in memory by fast I/O, into views that take no pages', async () => {
    const mount = await workspace.mount(build([{ name: 'f', data: noise(24 * MIB) }]));
    const hash = createHash('sha256')
      .update(noise(24 * MIB))
      .digest('hex');
    // The size of a buffered read's requests would be up to the kernel's read-ahead.
    const readAll = async () => {
      const script = `dd if="$1/f" bs=384k iflag=direct status=none | sha256sum`;
      assert.equal(await shell(script, mount), `${hash}  -\n`);
      return (await statistics(mount)).cache;
    };
    const first = await readAll();
    assertBetween(first.pagesMapped, 6000, 7000);
    assertBetween(first.cachedBytes, 24 * MIB, 28 * MIB);
    assertBetween((await statistics(mount)).heldBytes.pages, 1, 4 * MIB);
    const second = await readAll();
    assert.ok(second.hits - first.hits > 50 && second.pagesMapped - first.pagesMapped < 1000);
  });

  it('streams what it has not from the mmap tier, by read-ahead and fast I/O', async function () {
    requires(this, 'fincore');
    const image = build([{ name: 'f', data: noise(64 * MIB) }]);
    await shell('sync "$1"; dd if="$1" iflag=nocache count=0 status=none', image);
    if (Number(await run('fincore', ['-bno', 'RES', image])) > 0) this.skip();
    const mount = await workspace.mount(image);
    await run('dd', [`if=${mount}/f`, 'iflag=direct', 'bs=256k', `of=${workspace.path('copy')}`]);
    assertBytes(readFileSync(workspace.path('copy')), noise(64 * MIB));
    const { cache, requests } = await statistics(mount);
    assert.ok(
      cache.readAheadPagesUsed > 3000 && requests.fastReads > 0,
      JSON.stringify({ cache, requests }),
    );
    assert.ok(cache.pagesMapped + cache.pagesRead >= 6144);
  });

  it('gives EIO, not zeros or SIGBUS, when the image shrinks under it', async () => {
    const disc = buildUdf([{ name: 'f', data: noise(4 * MIB) }]);
    const mount = await workspace.mount(disc.save(workspace.path('disc.img')));
    const readPage = (page) =>
      attempt('dd', [
        `if=${mount}/f`,
        'iflag=direct',
        'bs=4096',
        `skip=${page}`,
        'count=1',
        `of=${workspace.path('page')}`,
      ]);
    await run('dd', [`if=${mount}/f`, 'iflag=direct', 'bs=1M', 'of=/dev/null']);
    const wasMapped = (await statistics(mount)).cache.pagesMapped > 0;
    truncateSync(workspace.path('disc.img'), disc.places.files.f.data * 2048 + 500 * 4096 + 4000);
    for (const page of [499, 500, 900]) {
      const { status, stderr } = await readPage(page);
      if (page >= 500 && wasMapped) assert.match(stderr, /Input\/output error/);
      if (page < 500 || status === 0)
        assertBytes(
          readFileSync(workspace.path('page')),
          noise(4 * MIB).subarray(page * 4096, (page + 1) * 4096),
        );
    }
  });

  it('shows holes to SEEK_DATA and SEEK_HOLE, and reads past 4 GiB', async () => {
    const holes = Array(5).fill({ type: 2, length: 2 ** 30 - 2048 });
    const mount = await workspace.mount(
      build([{ name: 'f', extents: [{ data: noise(4096) }, ...holes, { data: noise(100) }] }]),
    );
    const far = 4096 + 5 * (2 ** 30 - 2048);
    const script =
      'import os, sys; f = os.open(sys.argv[1], 0); print(os.lseek(f, 0, os.SEEK_HOLE), os.lseek(f, 4096, os.SEEK_DATA))';
    assert.equal(await python(script, `${mount}/f`), `4096 ${far}\n`);
    const file = await open(`${mount}/f`);
    const { buffer, bytesRead } = await file.read({ position: far }).finally(() => file.close());
    assertBytes(buffer.subarray(0, bytesRead), noise(100));
  });

  it('gives the same inode numbers on every mount, device numbers, and statfs', async () => {
    const image = build(ODD_FILES);
    const [first, second] = [await workspace.mount(image), await workspace.mount(image)];
    const inodes = (mount) => shell('cd "$1"; find . -printf "%i %p\n"', mount);
    assert.equal(await inodes(first), await inodes(second));
    assert.equal(
      await run('stat', ['-c', '%F %Hr:%Lr', `${first}/block`]),
      'block special file 8:300\n',
    );
    assert.equal(
      (await stat(`${first}/east`, { bigint: true })).mtimeNs % 1_000_000_000n,
      123_456_000n,
    );
    assert.equal(await run('stat', ['-f', '-c', '%S %b %l', first]), '2048 64 255\n');
    assert.equal(
      await shell('cd "$1"; test -x setuid && ! test -x east && echo yes', first),
      'yes\n',
    );
  });

  it('applies uid, gid and umask, and lets directories be searched', async () => {
    const image = build([{ name: 'shut', mode: 0o440, children: [{ name: 'f', mode: 0o666 }] }]);
    const mount = await workspace.mount(image, '-o', 'uid=7,gid=8', '-o', 'umask=027');
    assert.equal(
      await run('stat', ['-c', '%a %u:%g', `${mount}/shut`, `${mount}/shut/f`]),
      '550 7:8\n640 7:8\n',
    );
  });
});
