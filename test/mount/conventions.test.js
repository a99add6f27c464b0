import assert from 'node:assert/strict';
import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { mount } from 'discfs';
import { noise } from '../support/data.js';
import {
  attempt,
  CLI,
  discfs,
  PATH,
  ROOT,
  run,
  shell,
  tryDiscfs,
  unshared,
  until,
} from '../support/process.js';
import { requires } from '../support/requirements.js';
import { buildUdf } from '../support/udf-builder.js';
import { mountsUnder, useWorkspace } from '../support/workspace.js';

const SAMPLE = join(ROOT, 'examples/sample.iso');

describe('Linux conventions', () => {
  const workspace = useWorkspace();
  beforeEach(function () {
    requires(this, 'fuse');
  });

  it('works with mount -t discfs, an fstab line and umount', async function () {
    requires(this, 'root', 'unshare');
    await discfs('mkfs', workspace.path('my disk.img'), '--size', '8M');
    const fstab = `${workspace.path('my\\040disk.img')} ${workspace.directory('b')} discfs noauto,user,nofail,x-systemd.automount,cache-size=16M,uid=5 0 0\n`;
    writeFileSync(workspace.path('fstab'), fstab);
    // mount(8) looks for helpers only in /sbin, so this namespace gets a /sbin of its own.
    const script = `cd "$1"; mkdir a sbin; ln -s "$2/dist/bin/mount-helper.js" sbin/mount.discfs; mount --bind sbin /sbin
      mount -t discfs "$2/examples/sample.iso" a 2>&1; ls a/docs; umount a
      mount --fstab fstab "$1/b"; echo kept > b/f; stat -c %u b/f; "$2/dist/bin/main.cjs" stats b --json | grep '"size"'; umount b
      "$2/dist/bin/main.cjs" cat 'my disk.img' f
      mount -t discfs absent a 2>/dev/null || echo $?`;
    const output = await run(
      'unshare',
      unshared('bash', '-ec', script, 'bash', workspace.root, ROOT),
    );
    assert.match(
      output,
      /^discfs: warning: mounted read-only: .*\nLICENSE.txt\nnumbers.txt\n5\n +"size": 16777216,\nkept\n32\n$/,
    );
  });

  it('names a process that only sits in the mount, or has mapped a file of it', async () => {
    const directory = await workspace.mount(SAMPLE);
    const sitter = workspace.start('sleep', ['50'], { cwd: join(directory, 'docs') });
    await until(
      () => readFileSync(`/proc/${sitter.child.pid}/comm`, 'utf8') === 'sleep\n',
      'the process',
    );
    assert.match(
      (await tryDiscfs('unmount', directory)).stderr,
      new RegExp(`in use by sleep \\(${sitter.child.pid}\\)`),
    );
  });

  it('explains a missing fusermount3', async () => {
    const result = await attempt(
      process.execPath,
      [CLI, 'mount', '--transport=fuse-native', SAMPLE, workspace.directory()],
      { env: { PATH: workspace.root } },
    );
    assert.match(
      result.stderr,
      /^discfs: .*install the fuse3 package; "discfs extract" needs no FUSE\n$/,
    );
  });

  it("logs a background mount's errors where `stats` says", async () => {
    const disc = buildUdf([{ name: 'bad' }]);
    disc.corrupt(disc.places.files.bad.entry);
    const directory = await workspace.mount(disc.save(workspace.path('disc.img')));
    await assert.rejects(readFile(`${directory}/bad`), { code: 'EIO' });
    const { log } = JSON.parse(await discfs('stats', '--json', directory));
    assert.match(
      readFileSync(log, 'utf8'),
      new RegExp(`${directory}: warning: the file entry .* CRC is wrong`),
    );
    // The control channel is beside it.
    assert.ok(readdirSync(dirname(log)).some((name) => name.endsWith('.sock')));
    assert.equal(statSync(dirname(log)).mode & 0o777, 0o700);
  });

  it('lets other users in only with allow_other, and never to the control channel', async function () {
    requires(this, 'root', 'setpriv');
    chmodSync(workspace.root, 0o755);
    const asNobody = (...command) =>
      attempt('setpriv', ['--reuid=65534', '--regid=65534', '--clear-groups', ...command]);
    const [closed, open] = [
      await workspace.mount(SAMPLE),
      await workspace.mount(SAMPLE, '-o', 'allow_other'),
    ];
    assert.deepEqual(
      [(await asNobody('ls', closed)).status, (await asNobody('ls', open)).status],
      [2, 0],
    );
    const { log } = JSON.parse(await discfs('stats', '--json', open));
    const socket = join(
      dirname(log),
      readdirSync(dirname(log)).find((name) => name.endsWith('.sock')),
    );
    assert.match((await asNobody('stat', socket)).stderr, /Permission denied/);
  });

  it('shows what the cache has done, as text, JSON and a stream', async () => {
    await discfs('mkfs', workspace.path('disk.img'), '--size', '40M');
    const directory = await workspace.mount(workspace.path('disk.img'), '--rw', '--cache-size=2M');
    const watcher = workspace.start(process.execPath, [CLI, 'stats', '--watch', directory]);
    await writeFile(`${directory}/f`, noise(2e7));
    await shell(
      'sync "$1/f"; dd if="$1/f" iflag=nocache count=0 status=none; cat "$1/f" >/dev/null; ls "$1"',
      directory,
    );
    const { tiers, fastIoShare, cache, cursors } = JSON.parse(
      await discfs('stats', '--json', directory),
    );
    assert.ok(tiers.memory.hitRate > 0 && tiers.memory.hitRate <= 1 && fastIoShare > 0);
    assert.ok(
      cache.lazyWrites > 0 && cache.readAheadPagesUsed > 0 && cache.arc.t1 > 0 && cursors.hits > 0,
    );
    assert.match(
      await discfs('stats', directory),
      /Memory tier .*%.*\n[^]*Fast I\/O[^]*Dirty[^]*wasted[^]*lazy.*throttled[^]*Lock waits[^]*T1[^]*Cursors/,
    );
    await until(() => /Now .*reads\/s/.test(watcher.output.stdout), 'a second view');
    await discfs('unmount', directory);
    const { status, stdout } = await watcher.done;
    assert.deepEqual([status, stdout.includes('\x1b')], [0, false]);
  });

  it('colours a terminal unless NO_COLOR is set, and ends quietly on a closed pipe', async function () {
    requires(this, 'script');
    const directory = await workspace.mount(SAMPLE);
    const onTerminal = (NO_COLOR) =>
      run('script', ['-qec', `"${process.execPath}" "${CLI}" stats "${directory}"`, '/dev/null'], {
        env: { NO_COLOR, TERM: 'xterm', PATH },
      });
    assert.deepEqual(
      [(await onTerminal('')).includes('\x1b[1m'), (await onTerminal('1')).includes('\x1b')],
      [true, false],
    );
    assert.equal(
      await shell(
        '"$1" "$2" stats --watch --json "$3" 2>&1 | head -c 1',
        process.execPath,
        CLI,
        directory,
      ),
      '{',
    );
  });

  it('cancels a mount by its signal, and leaves nothing behind', async () => {
    const [controller, directory] = [new AbortController(), workspace.directory()];
    const mounting = mount(SAMPLE, directory, { signal: controller.signal });
    controller.abort();
    await assert.rejects(mounting, { name: 'AbortError', code: 'ABORT_ERR' });
    await assert.rejects(mount(workspace.path('absent'), directory), { code: 'ENOENT' });
    assert.deepEqual(mountsUnder(directory), []);
  });
});
