// Times, modes and file handles, where the kernel leaves them to the server.

import assert from 'node:assert/strict';
import { chmodSync, writeFileSync } from 'node:fs';
import { attempt, CLI, discfs, python, run, shell } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { useWorkspace } from '../support/workspace.js';

const HANDLES = `
import ctypes, errno, os, sys
libc, root = ctypes.CDLL(None, use_errno=True), sys.argv[1]
top = os.open(root, os.O_RDONLY)
def handle_of(path):
    handle = ctypes.create_string_buffer((128).to_bytes(4, sys.byteorder), 136)
    assert libc.name_to_handle_at(top, path.encode(), handle, ctypes.byref(ctypes.c_int()), 0) == 0
    return handle
def reopen(handle):
    open('/proc/sys/vm/drop_caches', 'w').write('2')
    fd = libc.open_by_handle_at(top, handle, os.O_RDONLY)
    return fd if fd >= 0 else errno.errorcode[ctypes.get_errno()]
`;

describe('attributes', () => {
  const workspace = useWorkspace();
  beforeEach(function () {
    requires(this, 'fuse');
  });
  async function writable(...options) {
    await discfs('mkfs', workspace.path('disk.img'), '--size', '32M', '--revision', '2.50');
    return workspace.mount(workspace.path('disk.img'), '--rw', ...options);
  }

  for (const transport of ['native', 'fuse-native']) {
    it(`sets one time without the other on ${transport}`, async () => {
      const script = `cd "$2"; touch -d @3000 t; tar cf t.tar t; cd "$1"; tar xf "$2/t.tar"; stat -c %Y t
        touch -d @1000 f; touch -m -d @2000.5 f; stat -c '%X %.1Y' f; touch -a -d @1500 f; stat -c '%X %Y' f
        touch -a f; stat -c %Y f; test $(stat -c %X f) -gt 1500
        touch -d @1000 f; touch -m f; stat -c %X f; test $(stat -c %Y f) -gt 1000`;
      assert.equal(
        await shell(script, await writable('--transport', transport), workspace.root),
        '3000\n1000 2000.5\n1500 2000\n2000\n1000\n',
      );
    });
  }

  it('leaves a libfuse of another version as it is, and says what that costs', async () => {
    const [image, directory] = [workspace.path('disk.img'), workspace.directory()];
    await discfs('mkfs', image, '--size', '8M');
    const [preload, library] = [workspace.path('other.cjs'), workspace.path('libfuse.so.2.8.7')];
    writeFileSync(library, '');
    writeFileSync(preload, `process.report.getReport = () => ({ sharedObjects: ['${library}'] });`);
    const args = [CLI, 'mount', '--rw', '--transport=fuse-native', image, directory];
    const env = { ...process.env, NODE_OPTIONS: `--require ${preload}` };
    assert.match((await attempt(process.execPath, args, { env })).stderr, /only one of the times/);
    const script = `cd "$1"; touch -d @1000 f; touch -m -d @2000 f; stat -c '%X %Y' f`;
    assert.equal(await shell(script, directory), '1000 1000\n');
  });

  it('lets a futimens outrank the stores to a mapping until the next msync or close', async () => {
    const script = `
import mmap, os, sys
def time_after(size, *steps):
    fd = os.open(sys.argv[1], os.O_RDWR | os.O_CREAT | os.O_TRUNC); os.ftruncate(fd, size)
    map = mmap.mmap(fd, size)
    for step in steps:
        if step == 'store': map[:] = b'x' * size
        elif step == 'set': os.utime(fd, (1000, 1000))
        elif step == 'reopen': os.utime(fd, (1000, 1000)); os.close(os.open(sys.argv[1], os.O_RDWR))
        else: getattr(map, step)()
    map.close(); os.close(fd)
    assert open(sys.argv[1], 'rb').read() == b'x' * size
    return 'set' if os.stat(sys.argv[1]).st_mtime == 1000 else 'now'
print(time_after(5000, 'store', 'set'), time_after(5000, 'store', 'set', 'flush'), time_after(2 ** 24, 'store', 'close', 'set'),
      time_after(5000, 'set', 'store'), time_after(5000, 'store', 'set', 'flush', 'store'), time_after(5000, 'store', 'flush', 'set', 'store'),
      time_after(5000, 'reopen', 'store'))`;
    assert.equal(await python(script, `${await writable()}/f`), 'set set set set now set now\n');
  });

  it("drops setuid for another user's fallocate, and keeps it for root's", async function () {
    requires(this, 'root', 'setpriv');
    chmodSync(workspace.root, 0o755);
    const script = `cd "$1"; for flag in -p -z -n; do for user in 0 65534; do
      head -c 20000 /dev/urandom > f; chmod 6777 f
      setpriv --reuid=$user --regid=$user --clear-groups fallocate $flag -l 8192 f; stat -c %a f; done; done`;
    assert.equal(await shell(script, await writable('-o', 'allow_other')), '6777\n777\n'.repeat(3));
  });

  it('opens a file by its handle once the kernel has forgotten it, and no other in its place', async function () {
    requires(this, 'root');
    const script = `${HANDLES}
os.makedirs(root + '/a/b'); open(root + '/a/b/f', 'w').write('first')
file, folder = handle_of('a/b/f'), handle_of('a/b')
fd = reopen(file); print(os.read(fd, 9)); inode = os.fstat(fd).st_ino; os.close(fd)
fd = reopen(folder); print(os.readlink(f'/proc/self/fd/{fd}')[len(root):]); os.close(fd)
os.unlink(root + '/a/b/f'); print(reopen(file))
for n in range(5000):
    with open(f'{root}/{n}', 'w') as new:
        if os.fstat(new.fileno()).st_ino == inode: break
else: raise Exception('the number was never used again')
print(reopen(file))`;
    assert.equal(await python(script, await writable()), "b'first'\n/a/b\nESTALE\nESTALE\n");
  });

  it('does the same on ISO 9660', async function () {
    requires(this, 'root', 'genisoimage');
    await shell('mkdir -p "$1/a/b"; echo -n first > "$1/a/b/f"', workspace.directory('tree'));
    await run('genisoimage', [
      '-quiet',
      '-R',
      '-o',
      workspace.path('d.iso'),
      workspace.path('tree'),
    ]);
    const script = `${HANDLES}
file, folder = handle_of('a/b/f'), handle_of('a/b')
fd = reopen(file); print(os.read(fd, 9)); os.close(fd)
print(os.readlink(f'/proc/self/fd/{reopen(folder)}')[len(root):])`;
    assert.equal(
      await python(script, await workspace.mount(workspace.path('d.iso'))),
      "b'first'\n/a/b\n",
    );
  });
});
