// What released versions stored. Each folder here holds files written by the commit of its name.
//
// The UDF images all hold one tree. The server of crashed.img was killed after syncing it, with a deleted
// file still open, so that only the journal has it. The cache segment is all of xattr-2.01.img.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { CLI, discfs, python, run, shell, tryDiscfs } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { slowUnless } from '../support/tiers.js';
import { useWorkspace } from '../support/workspace.js';

const stored = (name, commit = '67859ad') =>
  readFileSync(new URL(`${commit}/${name}`, import.meta.url));
const NUMBERS = Array.from({ length: 3000 }, (_, number) => `${number}\n`).join('');
const SEGMENT = '6294bdda89a091287ff34cd0e70ca0c6-0';
const ATTRIBUTES = `
import json, os, sys
os.chdir(sys.argv[1])
print(json.dumps([{n: os.getxattr(p, n).decode() for n in os.listxattr(p)} for p in ['folder/twin', 'folder']]))`;

async function assertWhole(mount) {
  assert.equal(
    await shell('cd "$1"; find . -mindepth 1 -printf "%P %y\\n" | sort; cat small link', mount),
    `folder d\nfolder/numbers f\nfolder/twin f\nlink l\nsmall f\nsmall\n${NUMBERS}`,
  );
  assert.deepEqual(JSON.parse(await python(ATTRIBUTES, mount)), [
    { 'user.note': 'kept', 'user.long': '0123456789'.repeat(6500) },
    { 'user.grüße': '' },
  ]);
}

function assertHasFieldsOf(now, then, path) {
  assert.equal(typeof now, typeof then, path);
  if (typeof then !== 'object') return;
  for (const name of Object.keys(then ?? {}))
    assertHasFieldsOf(now[name], then[name], `${path}.${name}`);
}

describe('what the first release stored', () => {
  const workspace = useWorkspace();
  function unpack(name, folder = workspace.root) {
    writeFileSync(join(folder, name), gunzipSync(stored(`${name}.gz`)));
    return join(folder, name);
  }

  for (const name of ['crashed.img', 'xattr-1.50.img', 'xattr-2.01.img']) {
    it(`opens whole for a reader and a writer: ${name}${slowUnless(name !== 'xattr-1.50.img')}`, async function () {
      requires(this, 'fuse', 'python3');
      const image = unpack(name);
      if (name === 'crashed.img') unpack(`${name}.journal`);
      for (const options of [[], ['--rw'], []]) {
        const mount = await workspace.mount(image, ...options);
        await assertWhole(mount);
        await discfs('unmount', mount);
      }
      assert.equal(existsSync(`${image}.journal`), false);
      await discfs('check', image);
    });
  }

  it('is recovered by a repair, from its journal alone', async () => {
    const image = unpack('crashed.img');
    assert.equal(await discfs('ls', image), '');
    unpack('crashed.img.journal');
    assert.equal((await tryDiscfs('check', '--repair', image)).status, 1);
    await discfs('check', image);
    assert.equal(await discfs('cat', image, 'link'), NUMBERS);
  });

  it('serves from its cache directory', async () => {
    const folder = workspace.path('cache', `discfs-v1-u${process.getuid()}`);
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    unpack(SEGMENT, folder);
    // The URL is part of the key, so a proxy stands in for its server, and has only the first byte.
    const proxy = createServer(({ url, headers }, response) => {
      const head = { 'content-range': `bytes 0-0/${2 ** 21}`, etag: '"released"' };
      if (!url.endsWith('/disc.img') || headers.range !== 'bytes=0-0')
        response.writeHead(404).end();
      else response.writeHead(206, head).end('\0');
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    const env = { http_proxy: `127.0.0.1:${proxy.address().port}`, no_proxy: '', NO_PROXY: '' };
    const args = ['--cache-dir', workspace.path('cache'), 'http://discs.invalid/disc.img', 'link'];
    const read = run(process.execPath, [CLI, 'cat', ...args], { env });
    assert.equal(await read.finally(() => proxy.close()), NUMBERS);
  });

  it('passes its trace', async () => {
    assert.match(await discfs('trace', 'check', unpack('trace.jsonl')), /clean, 270 events/);
  });

  it('has every field of its statistics', async function () {
    requires(this, 'fuse');
    const mount = await workspace.mount(unpack('xattr-2.01.img'), '--rw');
    await shell('cat "$1/link"', mount);
    const now = JSON.parse(await discfs('stats', '--json', mount));
    assert.equal(now.version, 1);
    assertHasFieldsOf(now, JSON.parse(stored('stats.json')), 'stats');
  });
});

// Each server was killed just after it had synced the one file, so that only the journal has it.
describe('the first journals of FAT', () => {
  const workspace = useWorkspace();

  for (const type of ['fat', 'exfat']) {
    it(`are read, and then applied: ${type}`, async () => {
      const [name, path] = [`crashed-${type}.img`, 'a folder/numbers'];
      for (const file of [name, `${name}.journal`])
        writeFileSync(workspace.path(file), gunzipSync(stored(`${file}.gz`, '236bd23')));
      const image = workspace.path(name);
      assert.equal(await discfs('cat', image, path), NUMBERS);
      assert.equal((await tryDiscfs('check', '--repair', image)).status, 1);
      assert.equal(existsSync(`${image}.journal`), false);
      assert.equal(await discfs('cat', image, path), NUMBERS);
    });
  }
});
