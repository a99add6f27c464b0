import assert from 'node:assert/strict';
import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { statistics } from '../../dist/server/stats.js';
import { assertBytes, noise } from '../support/data.js';
import {
  attempt,
  CLI,
  discfs,
  python,
  ROOT,
  run,
  shell,
  tryDiscfs,
  until,
} from '../support/process.js';
import { requires } from '../support/requirements.js';
import { slowUnless } from '../support/tiers.js';
import { mountsUnder, useWorkspace } from '../support/workspace.js';

const MIB = 2 ** 20;

describe('a raw mount', () => {
  const workspace = useWorkspace();
  beforeEach(function () {
    requires(this, 'fuse');
  });
  function makeImage(bytes, size = bytes.length, path = workspace.path('disk.img')) {
    writeFileSync(path, bytes);
    truncateSync(path, size);
    return path;
  }

  for (const mode of ['--cache-policy=arc', '--cache-policy=lru', '--write-through']) {
    for (const engine of ['psync', 'mmap', 'libaio']) {
      const tier = slowUnless(engine === 'mmap' && mode === '--cache-policy=arc');
      it(`passes fio's verify with ${engine} and ${mode} on twelve times the cache${tier}`, async function () {
        requires(this, 'fio');
        this.timeout(240_000);
        const [image, trace] = [makeImage('', 96 * MIB), workspace.path('trace')];
        const fio = (file, ...options) =>
          run('fio', [...options, join(ROOT, `examples/fio/verify-${engine}.fio`)], {
            env: { FILE: file },
            timeout: 200_000,
          });
        const mount = await workspace.mount(
          image,
          '--raw',
          '--rw',
          '--cache-size=8M',
          '--trace',
          trace,
          mode,
        );
        await fio(`${mount}/image.raw`);
        const seen = await shell('dd if="$1/image.raw" bs=1M status=none | md5sum', mount);
        await discfs('unmount', mount);
        await fio(image, '--verify_only');
        assert.equal(await shell('md5sum < "$1"', image), seen);
        assert.match(await discfs('trace', 'check', trace), /clean/);
      });
    }
  }

  it('shows any file, with its holes, and takes no write without --rw', async () => {
    const mount = await workspace.mount(makeImage(noise(5000), 10 * MIB + 1), '--raw');
    assert.deepEqual(await readdir(mount), ['image.raw']);
    assertBytes(await readFile(`${mount}/image.raw`), readFileSync(workspace.path('disk.img')));
    const script =
      'import os, sys; print([os.lseek(os.open(f, 0), 0, os.SEEK_HOLE) for f in sys.argv[1:]])';
    const [ours, hosts] = JSON.parse(
      await python(script, `${mount}/image.raw`, workspace.path('disk.img')),
    );
    assert.equal(ours, hosts);
    await assert.rejects(writeFile(`${mount}/image.raw`, 'x', { flag: 'r+' }), { code: 'EROFS' });
  });

  it('keeps buffered, O_SYNC, O_DIRECT and mmap access coherent', async () => {
    const image = makeImage(noise(MIB));
    const script = `
import errno, mmap, os, sys
path, image = sys.argv[1:]
plain, synced, direct = (os.open(path, os.O_RDWR | flag) for flag in (0, os.O_SYNC, os.O_DIRECT))
host, mapped, aligned = os.open(image, os.O_RDONLY), mmap.mmap(plain, 0), mmap.mmap(-1, 4096)
def all_see(text, *others):
    os.preadv(direct, [aligned], 0)
    for seen in (aligned[:6], os.pread(plain, 6, 0), mapped[:6], *others): assert seen == text, (seen, text)
os.pwrite(plain, b'buffer', 0); all_see(b'buffer')
os.pwrite(synced, b'synced', 0); all_see(b'synced', os.pread(host, 6, 0))
aligned[:6] = b'direct'; os.pwrite(direct, aligned, 0); all_see(b'direct', os.pread(host, 6, 0))
mapped[:6] = b'mapped'; all_see(b'mapped')
mapped[:6] = b'msync!'; mapped.flush(); all_see(b'msync!', os.pread(host, 6, 0))
os.pwrite(plain, b'fsync!', 0); os.fsync(plain); all_see(b'fsync!', os.pread(host, 6, 0))
try: os.pwrite(plain, b'x', 1 << 20); assert False
except OSError as error: assert error.errno == errno.ENOSPC`;
    await python(script, `${await workspace.mount(image, '--raw', '--rw')}/image.raw`, image);
  });

  it('lets tools that truncate or set times write to it, and keeps its size', async () => {
    const image = makeImage(noise(MIB));
    const mount = await workspace.mount(image, '--raw', '--rw');
    await shell('printf start | dd of="$1" status=none; touch "$1"', `${mount}/image.raw`);
    assert.notEqual((await attempt('truncate', ['-s', '5', `${mount}/image.raw`])).status, 0);
    // The folder's mode stops anybody but root before the server is asked.
    const refusal = process.getuid() === 0 ? /not permitted/ : /Permission denied/;
    assert.match((await attempt('mkdir', [`${mount}/new`])).stderr, refusal);
    await discfs('unmount', mount);
    assertBytes(readFileSync(image), Buffer.concat([Buffer.from('start'), noise(MIB).subarray(5)]));
  });

  it('refuses a second writer, and a writer beside a reader either way round', async () => {
    const image = makeImage(noise(MIB));
    for (const [first, second] of [
      [['--rw'], ['--rw']],
      [['--rw'], []],
      [[], ['--rw']],
    ]) {
      const mount = await workspace.mount(image, '--raw', ...first);
      const { status, stderr } = await tryDiscfs(
        'mount',
        '--raw',
        ...second,
        image,
        workspace.directory(),
      );
      assert.equal(status, 1);
      assert.match(stderr, /by another process/);
      await discfs('unmount', mount);
    }
  });

  for (const signal of ['SIGINT', 'SIGTERM']) {
    it(`flushes and unmounts on ${signal}, even what a running program has only mapped${slowUnless(signal === 'SIGTERM')}`, async () => {
      const [image, mount] = [makeImage('', 8 * MIB), workspace.directory()];
      const server = workspace.start(process.execPath, [
        CLI,
        'mount',
        '-f',
        '--raw',
        '--rw',
        image,
        mount,
      ]);
      await until(() => server.output.stderr.includes('mounted on'), 'the mount');
      await writeFile(`${mount}/image.raw`, noise(8 * MIB), { flag: 'r+' });
      assert.ok((await statistics(mount)).cache.pagesRead === 0);
      const script =
        'import mmap, os, sys, time; m = mmap.mmap(os.open(sys.argv[1], 2), 0); m[:4] = b"live"; print(1, flush=True); time.sleep(50)';
      const user = workspace.start('python3', ['-c', script, `${mount}/image.raw`]);
      await until(() => user.output.stdout, 'the mapping');
      server.child.kill(signal);
      assert.deepEqual([(await server.done).status, mountsUnder(mount)], [0, []]);
      assertBytes(
        readFileSync(image),
        Buffer.concat([Buffer.from('live'), noise(8 * MIB).subarray(4)]),
      );
    });
  }

  it('reports a full host disk at fsync and unmount, and keeps the data until there is room', async function () {
    requires(this, 'root');
    const disk = workspace.directory();
    await run('mount', ['-t', 'tmpfs', '-o', 'size=1M', 'none', disk]);
    const image = makeImage('', 4 * MIB, join(disk, 'disk.img'));
    const mount = await workspace.mount(image, '--raw', '--rw');
    writeFileSync(workspace.path('data'), noise(4 * MIB));
    const { stderr } = await attempt('dd', [
      `if=${workspace.path('data')}`,
      `of=${mount}/image.raw`,
      'bs=1M',
      'conv=notrunc,fsync',
    ]);
    assert.match(stderr, /fsync failed.*No space left/);
    assert.match(
      (await tryDiscfs('unmount', mount)).stderr,
      /no space left on device; .* stays mounted/,
    );
    await run('mount', ['-o', 'remount,size=8M', disk]);
    // A lazy write may have failed in between, and that is reported once.
    if ((await tryDiscfs('unmount', mount)).status !== 0) await discfs('unmount', mount);
    assertBytes(readFileSync(image), noise(4 * MIB));
  });

  it('serves a block device', async function () {
    requires(this, 'root', 'losetup');
    const image = makeImage(noise(3 * MIB));
    const device = (await run('losetup', ['--find', '--show', image])).trim();
    try {
      const mount = await workspace.mount(device, '--raw', '--rw');
      assertBytes(await readFile(`${mount}/image.raw`), noise(3 * MIB));
      await writeFile(`${mount}/image.raw`, noise(3 * MIB, 'new'), { flag: 'r+' });
      await discfs('unmount', mount);
      assertBytes(readFileSync(image), noise(3 * MIB, 'new'));
    } finally {
      await run('losetup', ['--detach', device]);
    }
  });
});
