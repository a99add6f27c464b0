// Installs the package as a user would, away from the checkout.

import assert from 'node:assert/strict';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { attempt, NPM_ENV, ROOT, run, shell } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { useWorkspace } from '../support/workspace.js';

const SAMPLE = join(ROOT, 'examples/sample.iso');
const SLOW = { timeout: 400_000, env: NPM_ENV };
const CONSUMER = `
import { open, type Mount } from 'discfs';
import { CacheManager, newOwner } from 'discfs/ccm';
const disc = await open(process.argv[2]);
const names: string[] = await disc.readdir('/');
await disc.close();
// @ts-expect-error The types are real ones.
export const wrong: Mount = disc;
console.log(names.includes('README.txt'), new CacheManager().createResource().tryAcquireShared(newOwner()));
`;

describe('installing @slow', function () {
  this.timeout(600_000);
  const workspace = useWorkspace();
  before(() => run('npm', ['run', 'build'], { cwd: ROOT, ...SLOW }));
  beforeEach(function () {
    requires(this, 'fuse', 'fusermount3');
  });

  async function pack() {
    const output = await run(
      'npm',
      ['pack', '--silent', '--ignore-scripts', '--pack-destination', workspace.root],
      { cwd: ROOT, ...SLOW },
    );
    return workspace.path(output.trim().split('\n').at(-1));
  }

  /** Returns the project's folder. */
  async function install(source, ...options) {
    const project = workspace.directory('project');
    writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
    await run(
      'npm',
      ['install', '--prefer-offline', '--no-audit', '--no-fund', ...options, source],
      { cwd: project, ...SLOW },
    );
    return project;
  }

  /** Returns what mounting said. */
  async function assertMounts(project, program = 'node_modules/.bin/discfs') {
    const [command, directory] = [join(project, program), workspace.directory()];
    const { status, stderr } = await attempt(command, ['mount', SAMPLE, directory]);
    assert.equal(status, 0, stderr);
    assert.match(await run('cat', [`${directory}/README.txt`]), /inside a UDF disc image/);
    await run(command, ['unmount', directory]);
    return stderr;
  }

  async function assertImportsWithTypes(project) {
    writeFileSync(join(project, 'use.ts'), CONSUMER);
    const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
    await run(
      process.execPath,
      [tsc, '--strict', '--module', 'nodenext', '--target', 'es2022', 'use.ts'],
      { cwd: project, ...SLOW },
    );
    assert.equal(await run(process.execPath, ['use.js', SAMPLE], { cwd: project }), 'true true\n');
  }

  it("works from npm pack's tarball", async () => {
    const project = await install(await pack());
    assert.equal(await assertMounts(project), '');
    await assertImportsWithTypes(project);
  });

  /** A repository of the files as they are now, committed or not. */
  async function gitUrl() {
    const script = `cd "$1"; git ls-files -zco --exclude-standard | tar --null --ignore-failed-read -cT - | tar -xC "$2"
      cd "$2"; git init -q; git add -A; git -c user.name=test -c user.email=test@example.invalid commit -qm test`;
    await shell(script, ROOT, workspace.directory('repository'));
    return `git+file://${workspace.path('repository')}`;
  }

  it('works from a git URL', async function () {
    requires(this, 'git');
    const project = await install(await gitUrl());
    assert.equal(await assertMounts(project), '');
    await assertImportsWithTypes(project);
  });

  // Without --install-links, npm 10 and 11 leave a link to their temporary clone, and delete that.
  it('works globally from a git URL', async function () {
    requires(this, 'git');
    const prefix = workspace.directory('prefix');
    await install(await gitUrl(), '--global', '--install-links', '--prefix', prefix);
    assert.equal(await assertMounts(prefix, 'bin/discfs'), '');
  });

  it('has the native transport with install scripts off', async () => {
    assert.equal(await assertMounts(await install(await pack(), '--ignore-scripts')), '');
  });

  it('without the addon, reads and writes through fuse-native, and says how to build it', async () => {
    const project = await install(await pack(), '--ignore-scripts');
    rmSync(join(project, 'node_modules/discfs/build'), { recursive: true });
    const [, builder] =
      /^discfs: warning: the addon is not built, so .*fuse-native.* run: node (.*)\n$/.exec(
        await assertMounts(project),
      );
    const script = `cd "$1"; PATH=$1/node_modules/.bin:$PATH; mkdir m; discfs mkfs disk.img --size 8M; discfs mount --rw disk.img m
      echo kept > m/f; discfs mount --raw disk.img "$2" 2>&1 | grep -c 'being written'  || true; discfs unmount m; discfs cat disk.img f`;
    assert.equal(await shell(script, project, workspace.directory()), '1\nkept\n');
    await run(process.execPath, [builder], SLOW);
    assert.equal(await assertMounts(project), '');
  });
});
