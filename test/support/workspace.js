import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseMountTable } from '../../dist/image/local/mount-table.js';
import { attempt, discfs, run, SHARED, shell, start } from './process.js';
import { samplePath } from './samples.js';

export function mountsUnder(directory) {
  const table = parseMountTable(readFileSync('/proc/self/mountinfo', 'utf8'));
  return table.filter((entry) => `${entry.directory}/`.startsWith(`${directory}/`));
}

/** A scratch folder for each test of the suite. Its processes and mounts end with the test. */
export function useWorkspace() {
  let children = [];
  let count = 0;
  const workspace = {
    root: undefined,
    path: (...names) => join(workspace.root, ...names),
    directory(name = `dir${++count}`) {
      mkdirSync(workspace.path(name), { recursive: true });
      return workspace.path(name);
    },
    /** Mounts in the background, and returns the mount point. */
    async mount(image, ...options) {
      const directory = workspace.directory();
      await discfs('mount', ...options, image, directory);
      return directory;
    },
    start(command, args, options) {
      const started = start(command, args, options);
      children.push(started.child);
      return started;
    },
    /** Unpacks one of the samples, such as 'udf/linux-2.01-512'. */
    async sample(name) {
      const image = workspace.path(`${name.replace('/', '-')}.img`);
      await shell(
        'xz -dc "$1" | cp --sparse=always /dev/stdin "$2"',
        samplePath(name, '.img.xz'),
        image,
      );
      return image;
    },
  };
  beforeEach(() => {
    workspace.root = mkdtempSync(join(tmpdir(), 'discfs-test-'));
  });
  afterEach(async () => {
    for (const child of children) child.kill('SIGKILL');
    children = [];
    for (const { directory } of mountsUnder(workspace.root).reverse()) {
      await attempt(
        ...(process.getuid() === 0
          ? ['umount', ['-l', directory]]
          : ['fusermount3', ['-uz', directory]]),
      );
    }
    const remove = () => rmSync(workspace.root, { recursive: true, force: true });
    try {
      remove();
    } catch {
      await attempt('chmod', ['-R', 'u+rwX', workspace.root]);
      remove();
    }
  });
  return workspace;
}

/** A tree as sorted text; `--full` adds modes, owners, link counts and times. */
export function manifestOf(directory, ...options) {
  return run(join(SHARED, 'tools/manifest'), [...options, directory]);
}

/** Runs a command in the root of the image as Linux's own driver mounts it. */
export function inKernelMount(image, options, ...command) {
  return run(join(SHARED, 'tools/kernel-mount'), [...options, image, ...command], {
    timeout: 400_000,
  });
}

export function kernelManifestOf(image, options = [], ...manifestOptions) {
  return inKernelMount(image, options, join(SHARED, 'tools/manifest'), ...manifestOptions, '.');
}
