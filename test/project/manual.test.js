// The manual, the help and the completion against the program itself.

import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as library from 'discfs';
import * as ccm from 'discfs/ccm';
import { CLI, discfs, ROOT, shell, tryDiscfs } from '../support/process.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
/** The anchors that GitHub makes of a page's headings. */
const anchorsOf = (page) =>
  [...read(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const COMMANDS = [
  'mount',
  'unmount',
  'list',
  'stats',
  'trace',
  'info',
  'ls',
  'cat',
  'extract',
  'put',
  'rm',
  'mkfs',
  'check',
];

describe('the manual', () => {
  it('has an example in the help of each command, and each option in the man page and the docs', async () => {
    const [man, docs] = [read('share/discfs.1').replaceAll('\\-', '-'), PAGES.map(read).join()];
    for (const command of COMMANDS) {
      const help = await discfs(command, '--help');
      assert.match(help, new RegExp(`Examples:\n +.*discfs ${command}`));
      for (const [, option] of help.matchAll(/^ {2}(?:-., )?(--[a-z-]+)/gm)) {
        assert.ok(man.includes(option) && docs.includes(option), `${command} ${option}`);
      }
    }
  });

  it('links only to what exists', () => {
    for (const page of PAGES) {
      for (const [link, file, anchor] of read(page).matchAll(/\]\((?!https?:)([^)#]*)#?(.*?)\)/g)) {
        const target = file ? join(dirname(page), file) : page;
        assert.ok(existsSync(join(ROOT, target)), `${page}: ${link}`);
        if (anchor) assert.ok(anchorsOf(target).includes(anchor), `${page}: ${link}`);
      }
    }
  });

  it('prints the version, and exits with 2 on bad usage', async () => {
    assert.equal(await discfs('--version'), `${JSON.parse(read('package.json')).version}\n`);
    assert.deepEqual(
      [(await tryDiscfs('mount')).status, (await tryDiscfs('frobnicate')).status],
      [2, 2],
    );
  });

  it('completes commands, options and their values', async () => {
    const script =
      'source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _discfs; echo "${COMPREPLY[*]}"';
    const complete = async (...words) =>
      (await shell(script, join(ROOT, 'share/discfs.bash'), CLI, ...words)).trim();
    assert.equal(
      await complete(''),
      `${COMMANDS.join(' ').replace('unmount', 'unmount umount')} help --help --version`,
    );
    assert.equal(await complete('mount', '--cache-p'), '--cache-policy');
    assert.equal(await complete('put', '--type', 'ex'), 'exfat');
    assert.equal(await complete('ls', '--h'), '--human-readable --header --help');
    assert.equal(await complete('mount', '-o', 'no'), 'nodiscard noexec nosymfollow');
    assert.equal(await complete('mkfs', '--size', 'bd'), 'bd bd-dl');
    assert.equal(await complete('mount', '--header', ''), '');
    assert.equal(await complete('mkfs', '--revision', '2.5'), '2.50');
  });

  it('exports what it has promised to keep, and no more', () => {
    assert.deepEqual(Object.keys(library), ['check', 'format', 'mount', 'open']);
    assert.deepEqual(Object.keys(ccm), [
      'BlockCache',
      'CacheManager',
      'PAGE_SIZE',
      'TraceFile',
      'VIEW_SIZE',
      'checkTrace',
      'newOwner',
      'standardLocking',
    ]);
  });
});
