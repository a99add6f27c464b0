// Drives that held something else before, paths that are not UTF-8, and Ctrl-C.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { check } from 'discfs';
import { attempt, CLI, discfs, ROOT, run, shell, tryDiscfs } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { useWorkspace } from '../support/workspace.js';

describe('a drive that held UDF', () => {
  const workspace = useWorkspace();
  let drive;
  beforeEach(async function () {
    requires(this, 'mkudffs', 'genisoimage');
    drive = workspace.path('drive.img');
    await run('mkudffs', ['--new-file', '-b', '512', '-l', 'OLD', drive, '40000']);
  });

  async function assertNothingWrites() {
    const before = readFileSync(drive);
    const mount = await tryDiscfs('mount', '--rw', drive, workspace.directory());
    assert.equal(mount.status, 1);
    assert.doesNotMatch(mount.stderr, /check --repair/);
    assert.equal(
      (await tryDiscfs('mount', '--rw', '--type=udf', drive, workspace.directory())).status,
      1,
    );
    assert.notEqual((await tryDiscfs('check', '--repair', drive)).status, 1);
    assert.ok(before.equals(readFileSync(drive)));
  }

  for (const [what, options] of [
    ['an ISO', ''],
    ['an ISO too small to reach the first anchor', '-no-pad'],
  ]) {
    it(`is ISO 9660 once ${what} is copied onto it`, async () => {
      const script = `genisoimage -quiet -V NEW ${options} "$2" | dd of="$1" conv=notrunc status=none`;
      await shell(script, drive, workspace.directory());
      const { stdout, stderr } = await tryDiscfs('info', drive);
      assert.deepEqual(
        [/type: +(.*)\nlabel: +(.*)/.exec(stdout).slice(1), stderr],
        [['iso9660', 'NEW'], ''],
      );
      assert.match((await tryDiscfs('check', drive)).stderr, /no UDF volume, but an ISO 9660/);
      await assertNothingWrites();
    });
  }

  const EXFAT = `printf '\\xeb\\x76\\x90EXFAT   ' | dd of="$1" conv=notrunc status=none`;
  const wipe = (kibibytes) =>
    `dd if=/dev/zero of="$1" bs=1K count=${kibibytes} conv=notrunc status=none`;

  for (const kibibytes of [40, 1024]) {
    it(`is exFAT once that has taken its first ${kibibytes} KiB, unless UDF is asked for`, async () => {
      await shell(`${wipe(kibibytes)}; ${EXFAT}`, drive);
      assert.match((await tryDiscfs('info', drive)).stderr, /the exFAT boot region .* is damaged/);
      assert.match(
        (await tryDiscfs('info', '--type=udf', drive)).stderr,
        /what is left of an older UDF|unusable/,
      );
      await assertNothingWrites();
    });
  }

  it('is read with a warning, and not written, where both are there whole', async () => {
    await shell(EXFAT, drive);
    const { status, stderr } = await tryDiscfs('ls', drive);
    assert.equal(status, 0);
    assert.match(stderr, /also holds an exFAT file system/);
    await assertNothingWrites();
  });

  it('is still UDF, and is repaired, where its start is only blank', async () => {
    await shell(
      `${wipe(40)}; dd if=/dev/zero of="$1" seek=256 count=1 conv=notrunc status=none`,
      drive,
    );
    assert.match(await discfs('info', drive), /label: +OLD/);
    assert.equal((await check(drive, { repair: true })).status, 'repaired');
  });
});

describe('a path that is not UTF-8', () => {
  const workspace = useWorkspace();
  /** Returns what it printed, and then every path that there is. */
  async function inBash(script) {
    const setUp = `exec 2>&1; cd "$1"; odd=$'caf\\xe9'; mkdir "$odd"; discfs() { "$NODE" "$CLI" "$@" || echo "status $?"; }`;
    const env = { NODE: process.execPath, CLI, SAMPLE: join(ROOT, 'examples/sample.iso') };
    const list = `cd "$1"; LC_ALL=C ls -bd * */*; rm -r "$odd"`;
    return (
      await attempt('bash', ['-c', `${setUp}; ${script}; ${list}`, 'bash', workspace.root], { env })
    ).stdout;
  }

  it('is refused as an argument, and nothing is made under another name', async () => {
    const output = await inBash(
      'discfs extract "$SAMPLE" "$odd/out"; discfs mkfs --size 4M "$odd.img"; touch "$odd/x"',
    );
    assert.match(
      output,
      /^discfs: argument 3 is not UTF-8.*\nstatus 1\n.*argument 4 .*\nstatus 1\ncaf\\351\ncaf\\351\/x\n$/,
    );
  });

  it('works as the working directory, or behind a link', async () => {
    const script = `ln -s "$odd" link; discfs extract "$SAMPLE" link docs; rm link; cd "$odd"; discfs extract "$SAMPLE" out
      discfs mkfs --from out d.img; discfs check d.img >/dev/null; discfs ls d.img docs`;
    assert.equal(
      await inBash(script),
      'LICENSE.txt\nnumbers.txt\ncaf\\351\ncaf\\351/d.img\ncaf\\351/docs\ncaf\\351/out\n',
    );
  });

  it('is refused where a server or a cache would have to name it', async () => {
    const script = `mkdir m; cd "$odd"; mkdir m; discfs mkfs --size 4M d.img; discfs mount d.img m
      discfs mount --rw d.img "$1/m"; discfs ls --cache-dir cache d.img`;
    assert.match(
      await inBash(script),
      /^(discfs: .* is not UTF-8.*\nstatus 1\n){3}caf\\351\ncaf\\351\/d.img\ncaf\\351\/m\nm\n$/,
    );
  });
});

describe('a long repair', () => {
  const workspace = useWorkspace();

  it('lets an event cancel it, though all that it reads is in memory', async function () {
    requires(this, 'mkudffs', 'udfinfo');
    const drive = workspace.path('drive.img');
    const script = `mkudffs --new-file -b 512 "$1" 100000
      dd if=/dev/zero of="$1" count=1 conv=notrunc seek="$(udfinfo "$1" | sed -n 's/^start=\\([0-9]*\\),.*PSPACE/\\1/p')"; cat "$1" >/dev/null`;
    await shell(script, drive);
    // The root has been seen, and the search for lost files is next.
    const controller = new AbortController();
    let passes = 0;
    const onProgress = () => {
      if (passes++ > 0) return;
      setImmediate(() => controller.abort());
      // This makes the repair a long one on any machine.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
    };
    const before = await shell('head -c 1M "$1" | md5sum', drive);
    await assert.rejects(check(drive, { repair: true, signal: controller.signal, onProgress }), {
      name: 'AbortError',
    });
    assert.equal(await shell('head -c 1M "$1" | md5sum', drive), before);
  });
});
