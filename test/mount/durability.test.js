// What docs/durability.md promises, through real mounts.

import assert from 'node:assert/strict';
import { copyFileSync, existsSync, renameSync, statSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { assertBetween, assertBytes, noise } from '../support/data.js';
import {
  attempt,
  CLI,
  discfs,
  run,
  shell,
  tryDiscfs,
  unshared,
  until,
} from '../support/process.js';
import { requires } from '../support/requirements.js';
import { slowUnless } from '../support/tiers.js';
import { mountsUnder, useWorkspace } from '../support/workspace.js';

const MIB = 2 ** 20;

describe('durability', () => {
  const workspace = useWorkspace();
  beforeEach(function () {
    requires(this, 'fuse');
  });
  async function mkfs(image = workspace.path('disk.img'), ...options) {
    await discfs('mkfs', image, '--size', '64M', ...options);
    return image;
  }
  const pidOf = async (mount) => JSON.parse(await discfs('stats', '--json', mount)).pid;
  async function crash(mount) {
    process.kill(await pidOf(mount), 'SIGKILL');
    await until(async () => /not connected/.test((await attempt('df', [mount])).stderr), 'its end');
    await run('fusermount3', ['-uz', mount]);
  }

  for (const engine of ['libaio', 'io_uring']) {
    it(`keeps synchronous direct writes through ${engine}${slowUnless(engine === 'libaio')}`, async function () {
      requires(this, 'fio');
      const image = await mkfs();
      const mount = await workspace.mount(image, '--rw');
      await shell('truncate -s 1M "$1/f"; sync "$1/f"', mount);
      const job = `--name=j --rw=write --size=1M --bs=64k --iodepth=4 --direct=1 --sync=1 --ioengine=${engine} --buffer_pattern=0x5a`;
      const { status, stderr } = await attempt('fio', [...job.split(' '), `--filename=${mount}/f`]);
      // A container may forbid io_uring.
      if (engine === 'io_uring' && /not permitted|support io_uring/.test(stderr)) this.skip();
      assert.equal(status, 0, stderr);
      await crash(mount);
      assert.ok((await discfs('cat', image, 'f')) === 'Z'.repeat(MIB));
    });
  }

  it('keeps synchronous writes under direct_io, where every read reaches the server', async () => {
    const image = await mkfs();
    const mount = await workspace.mount(image, '--rw', '-o', 'direct_io');
    await shell('printf kept | dd of="$1/f" oflag=dsync status=none', mount);
    const reads = async () => {
      assert.equal(await shell('cat "$1/f"', mount), 'kept');
      return JSON.parse(await discfs('stats', '--json', mount)).requests.fastReads;
    };
    assert.ok((await reads()) < (await reads()));
    await crash(mount);
    assert.equal(await discfs('cat', image, 'f'), 'kept');
  });

  it('keeps every name under dirsync', async () => {
    const image = await mkfs();
    const mount = await workspace.mount(image, '--rw', '-o', 'dirsync');
    await shell('cd "$1"; mkdir a; mv a b', mount);
    const pid = await pidOf(mount);
    process.kill(pid, 'SIGKILL');
    assert.equal(await discfs('ls', image), 'b\n');
  });

  describe('of an image that is renamed after a crash', () => {
    let old, renamed;
    beforeEach(async () => {
      old = await mkfs();
      const mount = await workspace.mount(old, '--rw');
      await shell('echo synced > "$1/f"; sync "$1/f"', mount);
      await crash(mount);
      renameSync(old, (renamed = workspace.path('renamed.img')));
    });

    it('finds the journal for readers and for a writer', async () => {
      const { stdout, stderr } = await tryDiscfs('cat', renamed, 'f');
      assert.equal(stdout, 'synced\n');
      assert.match(stderr, /using .*disk.img.journal/);
      await discfs('unmount', await workspace.mount(renamed, '--rw'));
      assert.equal(existsSync(`${old}.journal`), false);
      assert.deepEqual(await tryDiscfs('cat', renamed, 'f'), {
        status: 0,
        signal: null,
        stdout,
        stderr: '',
      });
    });

    it('finds it for a repair, though another image has the old name', async () => {
      copyFileSync(await mkfs(workspace.path('other.img')), old);
      assert.equal((await tryDiscfs('check', '--repair', renamed)).status, 1);
      assert.equal(await discfs('cat', renamed, 'f'), 'synced\n');
    });

    it('leaves the journal to its own image, where this one is a copy', async () => {
      copyFileSync(renamed, old);
      const { status, stderr } = await tryDiscfs('mount', '--rw', renamed, workspace.directory());
      assert.equal(status, 1);
      assert.match(stderr, /is left to .*disk.img\n/);
      assert.equal(await discfs('cat', old, 'f'), 'synced\n');
    });

    it('warns, and names --journal before a repair, where the journal is elsewhere', async () => {
      const journal = join(workspace.directory(), 'log');
      renameSync(`${old}.journal`, journal);
      assert.match((await tryDiscfs('ls', renamed)).stderr, /not unmounted cleanly.*--journal/);
      assert.match((await tryDiscfs('check', renamed)).stdout, /--journal.*gives up/);
      assert.match(
        (await tryDiscfs('mount', '--rw', renamed, workspace.directory())).stderr,
        /--journal PATH.*give up for good.*fsynced.*check --repair/,
      );
      const mount = await workspace.mount(renamed, '--rw', '--journal', journal);
      assert.equal(await readFile(`${mount}/f`, 'utf8'), 'synced\n');
    });
  });

  describe('when `discfs unmount` exits with 0', () => {
    const removeSocket = async (mount) =>
      shell('rm /run/user/*/discfs/*-$1.sock /tmp/discfs-*/*-$1.sock -f', await pidOf(mount));

    for (const transport of ['native', 'fuse-native']) {
      it(`is complete on ${transport}, though the control socket was removed${slowUnless(transport === 'native')}`, async () => {
        const image = await mkfs();
        const mount = await workspace.mount(image, '--rw', '--transport', transport);
        await removeSocket(mount);
        await writeFile(`${mount}/f`, noise(3 * MIB));
        await discfs('unmount', mount);
        assert.equal(existsSync(`${image}.journal`), false);
        await run('flock', ['--nonblock', image, 'true']);
        assertBytes(await readFile(`${await workspace.mount(image)}/f`), noise(3 * MIB));
      });
    }

    it('is not claimed while a bind mount or another namespace has the mount', async function () {
      requires(this, 'root', 'unshare');
      const [image, bound] = [await mkfs(), workspace.directory()];
      const mount = await workspace.mount(image, '--rw');
      await run('mount', ['--bind', mount, bound]);
      const first = await tryDiscfs('unmount', mount);
      assert.equal(first.status, 1);
      assert.match(
        first.stderr,
        new RegExp(`still open for writing, through the mount on ${bound}`),
      );

      const script = `findmnt -rnt fuse.discfs -o TARGET | grep -vFx "$0" | xargs -r umount -lc; echo; exec sleep 50`;
      const holder = workspace.start('unshare', ['--mount', 'sh', '-c', script, bound]);
      await until(() => holder.output.stdout, 'the namespace');
      await writeFile(`${bound}/f`, 'kept');
      const second = await tryDiscfs('unmount', bound);
      assert.equal(second.status, 1);
      assert.match(second.stderr, new RegExp(`namespace of sleep \\(${holder.child.pid}\\)`));
      process.kill(Number(/kill (\d+)/.exec(second.stderr)[1]));
      await discfs('check', image);
      assert.equal(await discfs('cat', image, 'f'), 'kept');
    });

    it('is not claimed where the server cannot be reached, and it stays mounted', async function () {
      requires(this, 'root', 'unshare');
      // The server must not see the empty folders, so it starts before a second namespace does.
      const hidden = `for folder in /run /tmp/discfs-0; do mount -t tmpfs none $folder; done
        "$2" "$3" unmount m 2>&1 || echo $?; mountpoint m; umount m`;
      const script = `cd "$1"; mkdir -p m /tmp/discfs-0; "$2" "$3" mount --rw disk.img m
        unshare --mount bash -ec '${hidden}' bash "$@"; umount m`;
      await mkfs();
      const args = ['bash', '-ec', script, 'bash', workspace.root, process.execPath, CLI];
      assert.match(
        await run('unshare', unshared(...args)),
        /cannot reach .* stays mounted.*\n1\nm is a/,
      );
    });
  });

  for (const command of ['stats', 'unmount']) {
    it(`has ${command} say that it waits for a stopped server${slowUnless(command === 'stats')}`, async () => {
      const mount = await workspace.mount(await mkfs(), '--rw');
      const pid = await pidOf(mount);
      process.kill(pid, 'SIGSTOP');
      const { output, done } = workspace.start(process.execPath, [CLI, command, mount]);
      await until(() => output.stderr, 'a message').finally(() => process.kill(pid, 'SIGCONT'));
      assert.match(
        output.stderr,
        new RegExp(`waiting for the server .* stopped.* kill -CONT ${pid}\n$`),
      );
      assert.equal((await done).status, 0);
    });
  }

  describe('on a host that is full', () => {
    async function smallHost() {
      const host = workspace.directory();
      await run('mount', ['-t', 'tmpfs', '-o', 'size=8M', 'none', host]);
      return host;
    }
    const FILLERS = {
      'one large file': 'dd if=/dev/urandom of=junk/big bs=1M count=20 conv=fsync',
      'small files, with a newer one that stays,':
        'for n in $(seq 9000); do echo > junk/$n && { [ $((n % 50)) != 0 ] || { ln -f junk/$n last && sync last; }; } || exit; done',
      'small files':
        'for n in $(seq 9000); do echo > junk/$n || exit; [ $((n % 50)) != 0 ] || sync junk/$n || exit; done',
    };
    for (const revision of ['2.01', '2.50']) {
      for (const [what, fill] of Object.entries(FILLERS)) {
        it(`deleting ${what} from ${revision} makes room, and lets it be unmounted${slowUnless(what === 'one large file' && revision === '2.50')}`, async function () {
          requires(this, 'root');
          const image = await mkfs(join(await smallHost(), 'disk.img'), '--revision', revision);
          const mount = await workspace.mount(image, '--rw', '--cache-size=4M');
          await shell('cd "$1"; echo safe > safe; sync safe; mkdir junk', mount);
          const { stderr } = await attempt('bash', ['-c', fill], { cwd: mount });
          assert.match(stderr, /No space left/);
          await shell(
            'cd "$1"; rm -r junk; dd if=/dev/urandom of=new bs=1M count=3 conv=fsync',
            mount,
          );
          await discfs('unmount', mount);
          await discfs('check', image);
          assert.equal((await discfs('ls', image)).replace('last\n', ''), 'safe\nnew\n');
          assertBetween(statSync(image).blocks * 512, 3 * MIB, 6 * MIB - 1);
        });
      }
    }
  });

  for (const [what, prepare, options] of [
    ['with nodiscard', 'true', ['-o', 'nodiscard']],
    ['that is fully allocated', 'fallocate -l 64M "$1"', []],
  ]) {
    it(`punches nothing out of an image ${what}`, async () => {
      const image = await mkfs();
      await shell(prepare, image);
      const mount = await workspace.mount(image, '--rw', ...options);
      await shell('head -c 9M /dev/urandom > "$1/f"; sync "$1/f"', mount);
      const { blocks } = statSync(image);
      await shell('rm "$1/f"', mount);
      await discfs('unmount', mount);
      assert.ok(statSync(image).blocks >= blocks);
    });
  }

  describe("of a program's own mount", () => {
    const program = (ending) => `
      import { mount } from 'discfs';
      import { open, writeFile } from 'node:fs/promises';
      import { writeFileSync } from 'node:fs';
      const { directory } = await mount(process.argv[1], process.argv[2], { writable: true });
      writeFileSync(directory + '/first', 'kept');
      await Promise.all(Array.from({ length: 20 }, (_, n) => writeFile(directory + '/f' + n, 'x')));
      const file = await open(directory + '/busy', 'w');
      const write = () => file.write(Buffer.alloc(2 ** 23), 0, 2 ** 23, 0).then(write);
      write();
      ${ending}`;
    for (const [ending, signal] of [
      ['process.exit(0)', undefined],
      ['console.log()', 'SIGINT'],
      ['console.log()', 'SIGKILL'],
    ]) {
      it(`is written out and unmounted after ${signal ?? ending}, with a write in flight${slowUnless(signal !== 'SIGINT')}`, async () => {
        const [image, directory] = [await mkfs(), workspace.directory()];
        const args = ['--input-type=module', '-e', program(ending), image, directory];
        const { child, output, done } = workspace.start(process.execPath, args, { detached: true });
        if (signal)
          process.kill(-(await until(() => output.stdout && child.pid, 'the write')), signal);
        assert.equal((await done).stderr, '');
        await until(() => mountsUnder(directory).length === 0, 'the unmount');
        await discfs('check', image);
        assert.equal(await discfs('cat', image, 'first'), 'kept');
      });
    }
  });

  it('works under a limit on addresses, in the background and without', async () => {
    const script = `ulimit -v 8000000; cd "$1"; mkdir m; discfs() { "$NODE" "$CLI" "$@"; }
      discfs mount --rw disk.img m; echo one > m/f; sync m/f; cp disk.img copy.img; cp disk.img.journal copy.img.journal
      discfs unmount m; discfs cat copy.img f; discfs check --repair copy.img >/dev/null || echo $?
      "$NODE" "$CLI" mount -f --rw disk.img m & until mountpoint -q m; do sleep 0.05; done
      echo two > m/f; kill $!; wait $!; discfs cat disk.img f`;
    await mkfs();
    const env = { NODE: process.execPath, CLI };
    assert.equal(
      await run('bash', ['-ec', script, 'bash', workspace.root], { env }),
      'one\n1\ntwo\n',
    );
  });
});
