// Code pages, case, and several names for one file.

import assert from 'node:assert/strict';
import { readFileSync, statSync } from 'node:fs';
import { open } from 'discfs';
import { noise } from '../support/data.js';
import { genisoimage, replaceAll, useDiscs } from '../support/iso-images.js';
import { discfs, shell, tryDiscfs } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { useWorkspace } from '../support/workspace.js';

const DATA = noise(3000);

describe('names on old discs', () => {
  const workspace = useWorkspace();
  const { save, read, assertReads } = useDiscs(workspace);
  beforeEach(function () {
    requires(this, 'genisoimage');
  });

  /** A file, a directory, a link to both and a label, all with `bytes` for a name. */
  async function named(bytes, ...options) {
    const name = 'Q'.repeat(bytes.length);
    const tree = { [name]: { [`${name}.TXT`]: DATA } };
    if (options.includes('-R')) tree.L = `./${name}/${name}.TXT`;
    return replaceAll(await genisoimage(tree, '-l', '-V', name, ...options), name, bytes);
  }

  for (const [charset, bytes, name] of [
    ['cp932', '\x90\xe0\x96\xbe', '説明'],
    ['Shift_JIS', '\x95\x5c\x83\x5c', '表ソ'],
    ['windows-1251', '\xd4\xc0\xc9\xcb', 'ФАЙЛ'],
    ['ibm866', '\x94\x80\x89\x8b', 'ФАЙЛ'],
    ['big5', '\xb3\x5c\xa5\x5c', '許功'],
    ['euc-kr', '\xc7\xd1\xb1\xdb', '한글'],
    ['iso-2022-jp', '\x1b$B$/;1$;\x1b(B', 'く傘せ'],
  ]) {
    it(`reads ${charset}, and without it gives a hint`, async () => {
      const expected = { [name]: { [`${name}.TXT`]: DATA } };
      const [plain, rock] = [await named(bytes), await named(bytes, '-R')];
      assert.equal((await assertReads(plain, expected, undefined, { charset })).label, name);
      await assertReads(rock, { ...expected, L: `./${name}/${name}.TXT` }, undefined, { charset });
      for (const image of [plain, rock]) {
        const { tree, warnings } = await read(image);
        assert.match(warnings.join('\n'), /^some names look .*{ charset }.*$/);
        assert.ok(Object.keys(tree).some((key) => key.startsWith(bytes.replaceAll('/', '_'))));
      }
    });
  }

  it('goes by the character set even where the bytes could be UTF-8', async () => {
    const { tree } = await read(await named('\xd2\xbb\xd2\xbb'), { charset: 'gbk' });
    assert.deepEqual(Object.keys(tree), ['一一']);
  });

  it('gives no hint for Latin-1 or UTF-8, and leaves Joliet alone', async () => {
    for (const name of ['Größe', 'ação', 'à la', '20°C'])
      await assertReads(await named(name), { [name]: { [`${name}.TXT`]: DATA } });
    await assertReads(await genisoimage({ 説明: DATA }, '-R'), { 説明: DATA });
    await assertReads(await genisoimage({ 説明: DATA }, '-J'), { 説明: DATA }, undefined, {
      charset: 'gbk',
    });
  });

  it('keeps names apart that were cut in the middle of a character', async () => {
    const image = await genisoimage({ 'QQ1.A': DATA, 'QQ2.A': noise(1) });
    replaceAll(replaceAll(image, 'QQ1', '\x90\xe0\x96'), 'QQ2', '\x90\xe0\x97');
    const expected = { '説\ufffd.A': DATA, '説\ufffd#108.A': noise(1) };
    await assertReads(image, expected, /not valid shift_jis/, { charset: 'shift_jis' });
  });

  it('refuses a character set that it does not know', async () => {
    await assert.rejects(read(await named('QQQQ'), { charset: 'klingon' }), {
      code: 'EINVAL',
      message: /"klingon"/,
    });
  });

  it('takes the character set from mount, its -o, and extract', async function () {
    requires(this, 'fuse');
    const image = save(await named('\x90\xe0\x96\xbe'));
    const out = workspace.path('out');
    await discfs('extract', '--charset', 'sjis', image, out);
    const mounts = [
      await workspace.mount(image, '--charset=sjis'),
      await workspace.mount(image, '-o', 'charset=sjis,iocharset=utf8'),
    ];
    for (const root of [out, ...mounts])
      assert.deepEqual(readFileSync(`${root}/説明/説明.TXT`), DATA);
    assert.match((await tryDiscfs('mount', image, workspace.directory())).stderr, /--charset/);
    assert.match(
      (await tryDiscfs('mount', '-o', 'iocharset=cp932', image, out)).stderr,
      /UTF-8; charset=/,
    );
  });

  for (const side of ['-udf', '-J', '-R']) {
    it(`ignores case on request with ${side}, but for an exact match`, async function () {
      requires(this, 'fuse');
      const tree = {
        VIDEO_TS: { 'Setup.exe': DATA },
        Ärger: noise(1),
        Twin: noise(2),
        tWin: noise(3),
      };
      const image = save(await genisoimage(tree, side));
      const warnings = [];
      const disc = await open(image, {
        ignoreCase: true,
        onWarning: (text) => warnings.push(text),
      });
      const paths = ['video_ts/SETUP.EXE', 'äRGER', 'Twin', 'tWin'];
      const contents = await Promise.all(paths.map((path) => disc.readFile(path)));
      assert.deepEqual([contents, warnings], [[DATA, noise(1), noise(2), noise(3)], []]);
      await disc.stat('twin');
      assert.match(warnings.join(), /"twin" matches several names/);
      await assert.rejects(disc.stat('other'), { code: 'ENOENT' });
      await disc.close();

      const mount = await workspace.mount(image, '--ignore-case');
      assert.equal(
        await shell('cd "$1/video_ts"; cmp SETUP.EXE ../Video_Ts/setup.exe; ls', mount),
        'Setup.exe\n',
      );
      assert.match((await tryDiscfs('cat', image, paths[0])).stderr, /no such file/);
    });
  }

  it('does not ignore case for a writer', async () => {
    await discfs('mkfs', workspace.path('disk'), '--size=1M');
    await assert.rejects(
      workspace.mount(workspace.path('disk'), '--rw', '--ignore-case'),
      /only for reading/,
    );
  });

  describe('hard links', () => {
    const TREE = `cd "$1"; mkdir -p tree/d; cd tree; echo one > a; ln a d/a2; ln a a3; echo one > b; ln b b2; echo one > c
      touch empty other; ln empty empty2; ln other other2; touch -d 2020-01-01 * ; cd ..`;
    const groupsIn = (root) =>
      shell(
        `cd "$1"; find . -type f -printf '%i %n:%P\\n' | sort -k2 | awk '{ g[$1] = g[$1] " " $2 } END { for (i in g) print g[i] }' | sort`,
        root,
      );
    const LINKED = ' 1:c\n 2:b 2:b2\n';

    for (const transport of ['native', 'fuse-native']) {
      it(`are one file to cp, tar, extract and open(), on ${transport}`, async function () {
        requires(this, 'fuse', 'xorriso');
        const master =
          'xorriso -hardlinks on -compliance new_rr -outdev disc -map tree / 2>/dev/null';
        await shell(`${TREE}; ${master}`, workspace.root);
        const image = workspace.path('disc');
        const mount = await workspace.mount(image, '--transport', transport);
        await shell(
          'cd "$1"; cp -a "$2" copied; mkdir tarred; tar -cC "$2" . | tar -xC tarred',
          workspace.root,
          mount,
        );
        await discfs('extract', image, workspace.path('extracted'));
        const expected = `${LINKED} 2:empty 2:empty2\n 2:other 2:other2\n 3:a 3:a3 3:d/a2\n`;
        for (const root of [
          mount,
          ...['copied', 'tarred', 'extracted'].map((name) => workspace.path(name)),
        ])
          assert.equal(await groupsIn(root), expected);
        const disc = await open(image);
        const [first, second] = [await disc.stat('a'), await disc.stat('d/a2')];
        await disc.close();
        assert.deepEqual(first, second);
        if (transport === 'native') assert.equal(statSync(`${mount}/a`).ino, first.ino);
      });
    }

    it('are told by their extents where there are no serial numbers', async function () {
      requires(this, 'fuse');
      await shell(`${TREE}; genisoimage -quiet -R -o disc tree`, workspace.root);
      assert.equal(
        await groupsIn(await workspace.mount(workspace.path('disc'))),
        `${LINKED} 2:empty\n 2:empty2\n 2:other\n 2:other2\n 3:a 3:a3 3:d/a2\n`,
      );
    });
  });
});
