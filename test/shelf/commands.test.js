// A folder of images without a mount: the commands, and the library.

import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { format, open } from '../../dist/api/index.js';
import { assertBytes } from '../support/data.js';
import { writeTree } from '../support/iso-images.js';
import { discfs, ROOT, run, tryDiscfs } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { dataOf, discOf, openBelow } from '../support/shelf.js';
import { useWorkspace } from '../support/workspace.js';

describe('a folder of images without a mount', () => {
  const workspace = useWorkspace();
  const note = Buffer.from('a note');
  const inImage = (name) => [name, `${name}/dir`, `${name}/dir/data`, `${name}/link`];
  const PATHS = ['Films', ...inImage('Films/b.iso.gz'), ...inImage('a.iso'), 'note'];
  let folder;
  beforeEach(async function () {
    requires(this, 'genisoimage');
    const Films = { 'b.iso.gz': gzipSync(await discOf(2)) };
    folder = writeTree(workspace.path('shelf'), { 'a.iso': await discOf(1), Films, note });
  });

  it('is listed and read, and a broken image costs only itself', async () => {
    assert.equal(await discfs('cat', folder, 'note'), 'a note');
    writeTree(folder, { 'bad.iso': note });
    const { status, stdout, stderr } = await tryDiscfs('ls', '-R', folder);
    assert.deepEqual(stdout.trim().split('\n').sort(), [...PATHS, 'bad.iso'].sort());
    assert.match(stderr, /^discfs: cannot list bad\.iso: .*bad\.iso is not a.*\n$/);
    assert.equal(status, 1);
  });

  it('is extracted, without the target if that is inside it', async () => {
    symlinkSync(folder, workspace.path('alias'));
    await discfs('extract', folder, workspace.path('alias/Films/out'));
    const target = join(folder, 'Films/out');
    assert.deepEqual(readdirSync(target, { recursive: true }).sort(), PATHS);
    assertBytes(readFileSync(join(target, 'Films/b.iso.gz/link')), dataOf(2));
    assertBytes(readFileSync(join(target, 'note')), note);
  });

  it('is not extracted over its own images', async () => {
    writeTree(folder, { shelf: { 'a.iso': await discOf(3) } });
    for (const target of [folder, workspace.root])
      assert.match((await tryDiscfs('extract', folder, target)).stderr, /could overwrite/);
    assertBytes(readFileSync(join(folder, 'a.iso')), await discOf(1));
  });

  it('is no image to the other commands', async () => {
    const commands = [['info'], ['check'], ['rm', 'note'], ['put', join(folder, 'note'), '/new']];
    for (const [command, ...rest] of commands) {
      const { status, stderr } = await tryDiscfs(command, folder, ...rest);
      assert.equal(stderr, `discfs: ${folder} is a directory, not a disc image\n`);
      assert.notEqual(status, 0);
    }
    assert.ok(existsSync(join(folder, 'note')));
  });

  it('has its images copied as files into a new volume', async () => {
    await format(workspace.path('new.udf'), { from: folder });
    const disc = await open(workspace.path('new.udf'));
    assertBytes(await disc.readFile('a.iso').finally(() => disc.close()), await discOf(1));
  });

  it('is opened by the library, which leaves nothing open', async () => {
    const disc = await open(folder);
    try {
      assert.equal(disc.info.type, 'folder');
      assert.deepEqual((await disc.readdir('/', { recursive: true })).sort(), PATHS);
      assertBytes(await disc.readFile('Films/b.iso.gz/link'), dataOf(2));
      assertBytes(await disc.readFile('../../note'), note);
      await assert.rejects(disc.stat('../shelf'), { code: 'ENOENT' });
      await assert.rejects(disc.writeFile('new', note), { code: 'EROFS' });
    } finally {
      await disc.close();
    }
    assert.deepEqual(openBelow(folder), []);
  });

  it('lets a program end that has a file of it open', async () => {
    const script = `import { open } from '${ROOT}/dist/api/index.js';
      globalThis.file = await (await open(process.argv[1])).open('Films/b.iso.gz/link');
      console.log((await file.stat()).size);`;
    const output = await run(process.execPath, ['--input-type=module', '-e', script, folder]);
    assert.equal(output, '200000\n');
  });
});
