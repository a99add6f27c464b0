import assert from 'node:assert/strict';
import {
  chmodSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { open, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { mount } from 'discfs';
import { noise } from '../support/data.js';
import {
  attempt,
  CLI,
  discfs,
  ROOT,
  run,
  SHARED,
  tryDiscfs,
  unshared,
  until,
} from '../support/process.js';
import { requires } from '../support/requirements.js';
import { buildUdf } from '../support/udf-builder.js';
import { mountsUnder, useWorkspace } from '../support/workspace.js';

const HELLO = [{ name: 'hello', data: Buffer.from('hello\n'), mode: 0, uid: 4321 }];

function assertRefused({ status, stdout, stderr }, message) {
  assert.notEqual(status, 0);
  assert.equal(stdout, '');
  assert.match(stderr, /^discfs: [^\n]+\n$/);
  assert.match(stderr, message);
}

describe('the commands', () => {
  const workspace = useWorkspace();
  const build = (name = 'disc.img', options) => buildUdf(HELLO, options).save(workspace.path(name));
  const write = (bytes) => (writeFileSync(workspace.path('file'), bytes), workspace.path('file'));

  const REFUSALS = {
    'a missing image': [
      () => ['mount', workspace.path('absent'), workspace.root],
      /cannot open .*absent: no such file/,
    ],
    'a file that is no image': [
      () => ['mount', write(noise(3e6)), workspace.root],
      /is not a .*image.*--raw/,
    ],
    'an empty file': [() => ['info', write('')], /is empty/],
    'a directory as the image': [() => ['info', workspace.root], /is a directory/],
    'a device that is no disc': [() => ['info', '/dev/null'], /not a file or a block device/],
    'a missing mount point': [
      () => ['mount', build(), workspace.path('no/where')],
      /does not exist/,
    ],
    'a file as the mount point': [() => ['mount', '-f', build(), write('x')], /is not a directory/],
    'unmounting what is not mounted': [() => ['unmount', workspace.root], /is not a discfs mount/],
    'a bad size': [() => ['mount', '--cache-size', 'lots', build(), workspace.root], /Give a size/],
    'a tiny cache': [() => ['mount', '--cache-size', '1K', build(), workspace.root], /from 64K/],
    'an unknown mount option': [
      () => ['mount', '-o', 'speed=11', build(), workspace.root],
      /no mount option "speed=11"/,
    ],
    'a trace over the image': [
      () => ['mount', '--trace', build(), build(), workspace.root],
      /would overwrite the image/,
    ],
  };
  for (const [name, [argumentsOf, message]] of Object.entries(REFUSALS)) {
    it(`refuses ${name} in one line`, async () => {
      assertRefused(await tryDiscfs(...argumentsOf()), message);
      assert.deepEqual(mountsUnder(workspace.root), []);
    });
  }

  it('explains absent FUSE in one line', async function () {
    requires(this, 'root', 'unshare');
    const script = 'mount -t tmpfs none /dev && mknod -m 666 /dev/null c 1 3 && exec "$@"';
    const result = await attempt(
      'unshare',
      unshared(
        'sh',
        '-c',
        script,
        'sh',
        process.execPath,
        CLI,
        'mount',
        build(),
        workspace.directory(),
      ),
    );
    assertRefused(result, /FUSE is not available.*--device \/dev\/fuse.*discfs extract/);
  });

  it('leaves no server waiting when the options of a mount are wrong', async () => {
    const env = { TEST_MARK: workspace.root };
    for (const option of ['--no-such-option', '--write-through']) {
      const args = [CLI, 'mount', option, build(), workspace.root];
      assertRefused(await attempt(process.execPath, args, { env }), new RegExp(option));
    }
    const search = ['-c', 'grep -lzx "TEST_MARK=$0" /proc/[0-9]*/environ', workspace.root];
    await until(async () => (await attempt('sh', search)).stdout === '', 'the servers to end');
  });

  it('prints info as text without letting the label drive the terminal, and as JSON', async () => {
    const image = build('disc.img', { label: 'A\x1b[31m\x9bB', revision: 0x250, blockSize: 1024 });
    assert.match(await discfs('info', image), /^label: +A\\u\{1b\}\[31m\\u\{9b\}B$/m);
    const { type, label, revision, blockSize } = JSON.parse(await discfs('info', '--json', image));
    assert.deepEqual([type, label, revision, blockSize], ['udf', 'A\x1b[31m\x9bB', '2.50', 1024]);
  });

  describe('with FUSE', () => {
    beforeEach(function () {
      requires(this, 'fuse');
    });

    it('mounts with odd paths, refuses a second mount and a busy unmount, and leaves no server', async () => {
      const [image, directory] = [build('a, b=диск.img'), workspace.directory('the 場所,x')];
      await run(process.execPath, [CLI, 'mount', 'a, b=диск.img', 'the 場所,x'], {
        cwd: workspace.root,
      });
      assert.deepEqual(
        mountsUnder(directory).map(({ type, source }) => [type, source]),
        [['fuse.discfs', image]],
      );
      assertRefused(await tryDiscfs('mount', image, directory), /mounted on .* already/);
      const file = await open(join(directory, 'hello'));
      assertRefused(
        await tryDiscfs('unmount', directory).finally(() => file.close()),
        new RegExp(`is in use by .*\\(${process.pid}\\)`),
      );
      symlinkSync(directory, workspace.path('link'));
      await discfs('unmount', `${workspace.path('link')}/`);
      assert.deepEqual(readdirSync(directory), []);
      await discfs('mount', '--raw', '--rw', image, directory);
    });

    for (const signal of ['SIGINT', 'SIGTERM']) {
      it(`unmounts on ${signal} in the foreground, even while in use`, async () => {
        const directory = workspace.directory();
        const server = workspace.start(process.execPath, [CLI, 'mount', '-f', build(), directory]);
        await until(() => server.output.stderr.includes('mounted on'), 'the mount');
        const file = signal === 'SIGTERM' && (await open(join(directory, 'hello')));
        server.child.kill(signal);
        assert.equal((await server.done).status, 0);
        assert.deepEqual(mountsUnder(directory), []);
        if (file) await file.close().catch(() => {});
      });
    }

    it('takes a signal that arrives twice as one', async () => {
      const directory = workspace.directory();
      const server = workspace.start(process.execPath, [CLI, 'mount', '-f', build(), directory]);
      await until(() => server.output.stderr.includes('mounted on'), 'the mount');
      // Two kinds, since the kernel would merge two of one.
      for (const signal of ['SIGINT', 'SIGTERM']) server.child.kill(signal);
      const { status, stderr } = await server.done;
      assert.equal(status, 0);
      assert.doesNotMatch(stderr, /warning/);
    });

    it('unmounts what a killed server left', async () => {
      const directory = workspace.directory();
      const server = workspace.start(process.execPath, [CLI, 'mount', '-f', build(), directory]);
      await until(() => server.output.stderr.includes('mounted on'), 'the mount');
      server.child.kill('SIGKILL');
      await server.done;
      await discfs('unmount', directory);
      assert.deepEqual(mountsUnder(directory), []);
    });

    it('passes a warning at mount time on to the terminal', async () => {
      const disc = buildUdf(HELLO);
      disc.corrupt(96);
      const { status, stderr } = await tryDiscfs(
        'mount',
        disc.save(workspace.path('disc.img')),
        workspace.directory(),
      );
      assert.equal(status, 0);
      assert.match(stderr, /^discfs: warning: the volume descriptor in block 96/);
    });

    it('mounts from the library, and `discfs unmount` ends that too', async () => {
      const mounted = await mount(build(), workspace.directory());
      assert.equal(await readFile(join(mounted.directory, 'hello'), 'utf8'), 'hello\n');
      await discfs('unmount', mounted.directory);
      await mounted.closed;
      const again = await mount(build(), mounted.directory);
      await mounted.unmount();
      assert.equal(mountsUnder(mounted.directory).length, 1);
      await again[Symbol.asyncDispose]();
      assert.deepEqual(mountsUnder(mounted.directory), []);
    });

    it('works for an ordinary user, who can read every file', async function () {
      requires(this, 'shared', 'root', 'fusermount3');
      // The checkout may be where that user cannot go.
      const copy = workspace.directory('discfs');
      for (const part of [
        'dist',
        'build/Release/discfs.node',
        'package.json',
        ...runtimePackages(),
      ])
        cpSync(join(ROOT, part), join(copy, part), { recursive: true });
      chmodSync(workspace.root, 0o777);
      build('a,b.img');
      const script =
        'cd "$1"; mkdir m; discfs() { "$NODE" discfs/dist/bin/main.cjs "$@"; }; discfs mount a,b.img m; cat m/hello; findmnt -no SOURCE m; discfs unmount m; ls m';
      const output = await run(
        'unshare',
        unshared(join(SHARED, 'tools/as-user'), 'bash', '-ec', script, 'bash', workspace.root),
        { env: { NODE: process.execPath } },
      );
      assert.equal(output, `hello\n${workspace.path('a,b.img')}\n`);
    });

    it('`npm start` mounts the sample, says where, and unmounts on Ctrl-C', async () => {
      const started = workspace.start('npm', ['start'], {
        cwd: ROOT,
        detached: true,
        env: { TMPDIR: workspace.root },
      });
      const [, directory] = await until(
        () => /is mounted on (.*)\n[^]*Ctrl-C/.exec(started.output.stdout),
        'the mount',
        50_000,
      );
      assert.match(
        await readFile(join(directory, 'README.txt'), 'utf8'),
        /inside a UDF disc image/,
      );
      process.kill(-started.child.pid, 'SIGINT');
      assert.match((await started.done).stdout, /Unmounted/);
      assert.equal(existsSync(directory), false);
    });
  });
});

function runtimePackages() {
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
  return Object.keys(packages).filter(
    (path) => path && !packages[path].dev && existsSync(join(ROOT, path)),
  );
}
