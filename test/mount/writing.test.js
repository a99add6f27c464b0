import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  attempt,
  CLI,
  discfs,
  python,
  ROOT,
  run,
  SHARED,
  shell,
  tryDiscfs,
  until,
} from '../support/process.js';
import { requires } from '../support/requirements.js';
import { slowUnless } from '../support/tiers.js';
import { inKernelMount, kernelManifestOf, manifestOf, useWorkspace } from '../support/workspace.js';

const MAKE_TREE = join(SHARED, 'tools/make-tree');

describe('writing UDF through a mount', () => {
  const workspace = useWorkspace();
  beforeEach(function () {
    requires(this, 'fuse');
  });
  async function mkfs(...options) {
    await discfs('mkfs', workspace.path('disk.img'), '--size', '160M', ...options);
    return workspace.path('disk.img');
  }
  async function unmountAndCheck(mount, image) {
    await discfs('unmount', mount);
    assert.equal(existsSync(`${image}.journal`), false);
    await discfs('check', image);
  }

  for (const revision of ['1.02', '2.60']) {
    it(`does what an ordinary directory does, on ${revision}${slowUnless(revision === '2.60')}`, async function () {
      this.timeout(240_000);
      const [image, trace] = [await mkfs('--revision', revision), workspace.path('trace')];
      const mount = await workspace.mount(image, '--rw', '--cache-size=1M', '--trace', trace);
      const compare = (directory, steps) =>
        run(
          'python3',
          [
            join(ROOT, 'test/mount/compare-directories.py'),
            workspace.directory('model'),
            directory,
            revision,
            steps,
          ],
          { timeout: 200_000 },
        );
      await compare(mount, '4000');
      await unmountAndCheck(mount, image);
      assert.match(await discfs('trace', 'check', trace), /clean/);
      await compare(await workspace.mount(image), '0');
    });
  }

  it("passes fio's verify with each engine @slow", async function () {
    requires(this, 'fio');
    this.timeout(240_000);
    const image = await mkfs('--revision', '2.50');
    for (const engine of ['psync', 'mmap', 'libaio']) {
      const fio = (mount, ...options) =>
        run('fio', [...options, join(ROOT, `examples/fio/verify-${engine}.fio`)], {
          env: { FILE: `${mount}/data` },
          timeout: 200_000,
        });
      const mount = await workspace.mount(image, '--rw', '--cache-size=8M');
      await shell('rm -f "$1/data"; truncate -s 96M "$1/data"', mount);
      await fio(mount);
      await unmountAndCheck(mount, image);
      const again = await workspace.mount(image, '--rw');
      await fio(again, '--verify_only');
      await discfs('unmount', again);
    }
  });

  it('recovers from SIGKILL with everything that was fsynced @slow', async function () {
    this.timeout(240_000);
    const image = await mkfs('--revision', '2.50');
    const writer = `
import os, sys
mount, round = sys.argv[1:]
for n in range(10 ** 6):
    with open(f'{mount}/tmp', 'wb') as file:
        file.write(f'{round}-{n};'.encode() * (n * 37 % 3000)); file.flush(); os.fsync(file.fileno())
    os.rename(f'{mount}/tmp', f'{mount}/{round}-{n}'); os.fsync(os.open(mount, 0))
    print(f'{round}-{n}', flush=True)
    open(f'{mount}/scratch', 'wb').write(b'unsynced' * 9000)`;
    const verifier = `
import sys
mount, *names = sys.argv[1:]
for name in names: assert open(f'{mount}/{name}', 'rb').read() == f'{name};'.encode() * (int(name.split('-')[1]) * 37 % 3000), name
scratch = open(f'{mount}/scratch', 'rb').read()
assert scratch == (b'unsynced' * 9000)[:len(scratch)]`;
    const synced = [];
    for (const [round, count] of [20, 150, 60].entries()) {
      const mount = workspace.directory();
      const server = workspace.start(process.execPath, [CLI, 'mount', '-f', '--rw', image, mount]);
      await until(() => server.output.stderr.includes('mounted on'), 'the mount');
      const user = workspace.start('python3', ['-c', writer, mount, String(round)]);
      await until(() => user.output.stdout.split('\n').length > count, 'the writes', 50_000);
      server.child.kill('SIGKILL');
      synced.push(...(await user.done).stdout.trim().split('\n'));
      const { status, stderr } = await tryDiscfs('unmount', mount);
      assert.equal(status, 1);
      assert.match(stderr, /its mount is cleared, but .* was not closed/);

      const before = await shell('md5sum < "$1"', image);
      assert.equal((await tryDiscfs('check', image)).status, 4);
      const reader = await workspace.mount(image);
      await python(verifier, reader, ...synced);
      await discfs('unmount', reader);
      assert.equal(await shell('md5sum < "$1"', image), before);
    }
    const mount = await workspace.mount(image, '--rw');
    await python(verifier, mount, ...synced);
    await unmountAndCheck(mount, image);
  });

  it('gives an error and no corruption when the host disk is full', async function () {
    requires(this, 'root');
    const disk = workspace.directory();
    await run('mount', ['-t', 'tmpfs', '-o', 'size=2M', 'none', disk]);
    const image = join(disk, 'disk.img');
    await discfs('mkfs', image, '--size', '20M');
    const mount = await workspace.mount(image, '--rw');
    await shell('echo safe > "$1/safe"; sync "$1/safe"', mount);
    assert.match(
      (
        await attempt('dd', [
          'if=/dev/urandom',
          `of=${mount}/big`,
          'bs=1M',
          'count=6',
          'conv=fsync',
        ])
      ).stderr,
      /No space left/,
    );
    await run('umount', [mount]);
    await run('mount', ['-o', 'remount,size=30M', disk]);
    await until(
      async () => (await tryDiscfs('mount', '--rw', image, mount)).status === 0,
      'the server to let go',
    );
    assert.equal(readFileSync(`${mount}/safe`, 'utf8'), 'safe\n');
    await unmountAndCheck(mount, image);
  });

  it('needs --journal for a block device', async function () {
    requires(this, 'root', 'losetup');
    const image = await mkfs();
    const device = (await run('losetup', ['--find', '--show', image])).trim();
    try {
      assert.match(
        (await tryDiscfs('mount', '--rw', device, workspace.directory())).stderr,
        /--journal PATH/,
      );
      const mount = await workspace.mount(device, '--rw', '--journal', workspace.path('log'));
      await shell('echo hello > "$1/f"; test -s "$2"', mount, workspace.path('log'));
      await unmountAndCheck(mount, device);
    } finally {
      await run('losetup', ['--detach', device]);
    }
  });

  describe("as Linux's driver reads it @slow", function () {
    this.timeout(420_000);
    beforeEach(function () {
      requires(this, 'kernel', 'root', 'xz');
    });
    const own = (revision, blockSize) => [
      () => mkfs('--revision', revision, '--block-size', blockSize),
      blockSize,
    ];
    const sample = (name, blockSize) => [() => workspace.sample(`udf/${name}`), blockSize];
    const VOLUMES = {
      'our 1.02': own('1.02', '2048'),
      'our 1.50': own('1.50', '1024'),
      'our 2.00': own('2.00', '4096'),
      'our 2.50': own('2.50', '2048'),
      'our 2.60': own('2.60', '512'),
      'Windows 7': sample('util-linux-udf-hdd-win7', '512'),
      'macOS 2.60': sample('util-linux-udf-hdd-macosx-2.60-4096', '4096'),
      mkudffs: sample('util-linux-udf-hdd-mkudffs-2.2', '512'),
      'a space table': sample('linux-2.01-4096-table', '4096'),
      'a sparable partition': sample('linux-2.01-sparable', '2048'),
    };

    async function writeTree(image) {
      const mount = await workspace.mount(image, '--rw');
      await run(MAKE_TREE, ['--posix', '--seed', '9', `${mount}/tree`]);
      await shell(
        'cd "$1"; rm -rf many woven-a.bin; mknod tree/device b 8 300; mv tree/a/b/c tree/names/',
        mount,
      );
      const manifest = await manifestOf(mount, '--full');
      await unmountAndCheck(mount, image);
      return manifest;
    }

    for (const [name, [make, blockSize]] of Object.entries(VOLUMES)) {
      it(`reads back a tree written onto ${name}`, async () => {
        const image = await make();
        const manifest = await writeTree(image);
        assert.equal(
          await kernelManifestOf(image, ['-b', blockSize, '-o', 'uid=forget'], '--full'),
          manifest,
        );
      });
    }

    it('goes on writing our 2.01, and we read the result', async () => {
      const image = await mkfs();
      await writeTree(image);
      const script =
        '"$0" --posix --seed 4 more; rm -r tree/many; seq 9999 >> tree/woven-b.bin; "$1" --full .';
      const manifest = await inKernelMount(
        image,
        ['--rw', '-b', '2048'],
        'bash',
        '-ec',
        script,
        MAKE_TREE,
        join(SHARED, 'tools/manifest'),
      );
      assert.match(manifest, /^more\/sparse.bin\tf/m);
      assert.equal(await manifestOf(await workspace.mount(image, '--rw'), '--full'), manifest);
    });
  });
});
