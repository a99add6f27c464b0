// One set of behaviours, on both transports.

import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { open, readFile, stat, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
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
import { awkwardTree } from '../support/trees.js';
import { buildUdf } from '../support/udf-builder.js';
import { mountsUnder, useWorkspace } from '../support/workspace.js';

for (const transport of ['native', 'fuse-native']) {
  describe(`the ${transport} transport`, () => {
    const workspace = useWorkspace();
    beforeEach(function () {
      requires(this, 'fuse', 'fusermount3');
    });
    const mount = (image, ...options) =>
      workspace.mount(image, '--transport', transport, ...options);
    async function mkfs() {
      await discfs('mkfs', workspace.path('a, диск.img'), '--size', '64M');
      return workspace.path('a, диск.img');
    }

    it('reads files, links, holes and attributes, and fails a damaged file', async () => {
      const holes = Array(5).fill({ type: 2, length: 2 ** 30 - 2048 });
      const disc = buildUdf([
        ...awkwardTree(),
        { name: 'far', mode: 0o4750, uid: 7, extents: [...holes, { data: noise(9) }] },
        { name: 'bad' },
      ]);
      disc.corrupt(disc.places.files.bad.entry);
      const directory = await mount(disc.save(workspace.path('disc.img')));
      for (const { name, data } of awkwardTree().filter((file) => file.data))
        assertBytes(await readFile(join(directory, name)), data);
      assertBytes(await readFile(`${directory}/link`), noise(70, 'leaf'));
      assert.equal(
        await shell(
          'ls "$1/many" | wc -l; stat -c "%a %u %Y" "$1/far"; tail -c 9 "$1/far" | od -An -tx1 | tr -d " "',
          directory,
        ),
        `70\n4750 7 1577934245\n${noise(9).toString('hex')}\n`,
      );
      await assert.rejects(readFile(`${directory}/bad`), { code: 'EIO' });
      await assert.rejects(writeFile(`${directory}/new`, ''), { code: 'EROFS' });
    });

    it('writes a tree that the other transport reads back', async () => {
      const [image, tree] = [await mkfs(), workspace.directory('tree')];
      await writeFile(`${tree}/big`, noise(5e6));
      await shell(
        'cd "$1"; mkdir -p d/é; echo x > d/é/f; ln d/é/f twin; ln -s d/é/f link; mkfifo -m 640 pipe; touch -d 2001-02-03 big',
        tree,
      );
      const directory = await mount(image, '--rw', '--cache-size=1M');
      await shell(
        'cp -a "$1/." "$2"; cd "$2"; echo gone > old; mv old new; truncate -s 2 new; test "$(cat new)" = go; rm new',
        tree,
        directory,
      );
      await python(
        'import os, sys; os.setxattr(sys.argv[1], "user.k", b"v" * 3000); assert os.listxattr(sys.argv[1]) == ["user.k"]',
        `${directory}/big`,
      );
      await discfs('unmount', directory);
      await discfs('check', image);

      const other = await workspace.mount(
        image,
        '--transport',
        transport === 'native' ? 'fuse-native' : 'native',
      );
      const list = (root) =>
        shell(
          'cd "$1"; find . -mindepth 1 ! -type d -printf "%p %y %m %n %l\n" | sort; stat -c %Y big; cksum big twin',
          root,
        );
      assert.equal(await list(other), await list(tree));
      await python(
        'import os, sys; assert os.getxattr(sys.argv[1], "user.k") == b"v" * 3000',
        `${other}/big`,
      );
    });

    it('keeps two times apart, two names together, and an unlinked file open', async () => {
      const directory = await mount(await mkfs(), '--rw');
      await shell('cd "$1"; echo one > a; ln a b; cat a >/dev/null; echo two >> b', directory);
      assert.equal(await readFile(`${directory}/a`, 'utf8'), 'one\ntwo\n');
      await utimes(`${directory}/a`, 1000, 2000);
      const { atimeMs, mtimeMs } = await stat(`${directory}/b`);
      assert.deepEqual([atimeMs, mtimeMs], [1e6, 2e6]);
      const file = await open(`${directory}/a`);
      await shell('rm "$1/a" "$1/b"', directory);
      assert.equal(await file.readFile('utf8').finally(() => file.close()), 'one\ntwo\n');
      assert.match(
        (await attempt('dd', ['if=/dev/zero', `of=${directory}/full`, 'bs=1M'])).stderr,
        /No space left/,
      );
    });

    it("passes fio's verify on a raw image @slow", async function () {
      requires(this, 'fio');
      this.timeout(240_000);
      await run('truncate', ['-s', '96M', workspace.path('raw')]);
      const directory = await mount(workspace.path('raw'), '--raw', '--rw', '--cache-size=8M');
      const fio = (FILE, ...options) =>
        run('fio', [...options, join(ROOT, 'examples/fio/verify-libaio.fio')], {
          env: { FILE },
          timeout: 200_000,
        });
      await fio(`${directory}/image.raw`);
      await discfs('unmount', directory);
      await fio(workspace.path('raw'), '--verify_only');
    });

    it('shows the image and its type to findmnt and df, with the options given', async () => {
      const image = await mkfs();
      const directory = await mount(image, '-o', 'noexec,noatime');
      const { filesystems } = JSON.parse(await run('findmnt', ['-J', directory]));
      assert.deepEqual([filesystems[0].source, filesystems[0].fstype], [image, 'fuse.discfs']);
      assert.match(filesystems[0].options, /^ro,nosuid,nodev,noexec,noatime/);
      assert.match(await run('df', ['-Th', directory]), /диск.img +fuse.discfs +64M/);
    });

    it('loses nothing to fusermount3 -u, and the next command waits for the last write', async () => {
      const image = await mkfs();
      const directory = await mount(image, '--rw');
      await writeFile(`${directory}/f`, noise(3e7));
      await run('fusermount3', ['-u', directory]);
      await discfs('check', image);
      assertBytes(await readFile(`${await mount(image)}/f`), noise(3e7));
    });

    it('writes out and unmounts on SIGTERM, and a killed mount is cleared by the next', async () => {
      const [image, directory] = [await mkfs(), workspace.directory()];
      for (const signal of ['SIGTERM', 'SIGKILL']) {
        const server = workspace.start(process.execPath, [
          CLI,
          'mount',
          '-f',
          '--rw',
          '--transport',
          transport,
          image,
          directory,
        ]);
        await until(() => server.output.stderr.includes('mounted on'), 'the mount');
        await writeFile(`${directory}/${signal}`, signal);
        server.child.kill(signal);
        await server.done;
        assert.deepEqual(
          [mountsUnder(directory).length, existsSync(`${image}.journal`)],
          signal === 'SIGTERM' ? [0, false] : [1, true],
        );
      }
      const { status, stderr } = await tryDiscfs(
        'mount',
        '--rw',
        '--transport',
        transport,
        image,
        directory,
      );
      assert.equal(status, 0);
      assert.match(
        stderr,
        /cleared a mount .* whose server had died\n.*recovered from its journal/,
      );
      assert.equal(readFileSync(`${directory}/SIGTERM`, 'utf8'), 'SIGTERM');
    });
  });
}
