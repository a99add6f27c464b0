// A driver is one row of a table, and an option is one declaration.

import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Command } from 'commander';
import { check, open } from 'discfs';
import { call, option } from '../../dist/base/mentions.js';
import { COMMANDS, MOUNT_COMMAND } from '../../dist/cli/commands.js';
import { MOUNTING } from '../../dist/cli/o-options.js';
import { addCommand } from '../../dist/cli/parser.js';
import { respell } from '../../dist/cli/respell.js';
import { sliceOf } from '../../dist/image/joined-image.js';
import { peek } from '../../dist/image/signatures.js';
import { DRIVERS } from '../../dist/probe/drivers.js';
import { RawVolume } from '../../dist/raw/raw-volume.js';
import { manPage } from '../../scripts/man-page.js';
import { mbrDisk } from '../support/disk-builder.js';
import { ROOT } from '../support/process.js';
import { useWorkspace } from '../support/workspace.js';

/** Returns the help of `mount`, and the options that it makes of `args`. */
async function parseMount(args, options = MOUNT_COMMAND.options) {
  const program = new Command().exitOverride();
  let parsed;
  addCommand(program, { ...MOUNT_COMMAND, options }, (_, given) => (parsed = given));
  await program.parseAsync(['mount', 'image', ...args], { from: 'user' });
  return { help: program.commands[0].helpInformation(), parsed };
}

describe('a new driver', () => {
  const workspace = useWorkspace();
  /** Its volume is a magic number, a length, and the bytes of its one file. */
  const TOY = {
    name: 'Toy',
    types: { toy: 'Toy' },
    suffixes: ['toy'],
    detect: async (image) => (`${await peek(image, 0, 3)}` === 'TOY' ? 'toy' : undefined),
    async open({ image }) {
      const file = { name: 'note', image: sliceOf(image, 4, (await peek(image, 3, 1))[0]) };
      return { volume: new RawVolume(image, [file]), info: { type: 'toy' } };
    },
    check: async ({ image }) => [{ kind: 'volume', message: image.name, repaired: false }],
  };
  const volume = Buffer.concat([Buffer.from('TOY\x05hello')], 4096);
  before(() => DRIVERS.push(TOY));
  after(() => DRIVERS.pop());

  async function noteIn(image, options, path = 'note') {
    const disc = await open(image, options);
    return disc.readFile(path, 'utf8').finally(() => disc.close());
  }

  it('opens alone, in a partition, compressed and in a folder', async () => {
    writeFileSync(join(workspace.directory('shelf'), 'one.toy'), volume);
    for (const image of [volume, mbrDisk([volume]), gzipSync(mbrDisk([volume]))])
      assert.equal(await noteIn(image), 'hello');
    assert.equal(await noteIn(workspace.path('shelf'), {}, 'one.toy/note'), 'hello');
  });

  it('is known to the type option, the help, the messages and check', async () => {
    assert.equal(await noteIn(volume, { type: 'toy' }), 'hello');
    await assert.rejects(noteIn(volume, { type: 'udf' }), /holds Toy, not UDF/);
    await assert.rejects(noteIn(Buffer.alloc(9999)), /not a UDF, ISO 9660, FAT or Toy image/);
    const { help, parsed } = await parseMount(['--type', 'toy']);
    assert.match(help, /"exfat",\s+"toy"/);
    assert.equal(parsed.type, 'toy');
    const disk = workspace.path('disk');
    writeFileSync(disk, mbrDisk([volume]));
    assert.equal((await check(disk)).faults[0].message, `partition 1 of ${disk}`);
  });
});

describe('an option', () => {
  it('has a flag, a name for -o, help and a paragraph of the man page from one declaration', async () => {
    const toySize = { kind: 'size', o: ['toy'], help: 'how large a toy is' };
    MOUNTING.toySize = MOUNT_COMMAND.options.toySize = toySize;
    try {
      const { help, parsed } = await parseMount(['--toy-size', '2K', '-o', 'toy=3K,noexec']);
      assert.deepEqual([parsed.toySize, parsed.o], [2048, { toySize: 3072, noExec: true }]);
      assert.match(help, /--toy-size <SIZE> +how large a toy is\n[^]*"toy="/);
      assert.match(manPage('@COMMANDS@'), /toy\\-size\\fR \\fISIZE\\fR\n.*How large a toy is\./);
    } finally {
      delete MOUNTING.toySize;
      delete MOUNT_COMMAND.options.toySize;
    }
  });

  it('is respelled in a message as its flag, and other text is left alone', () => {
    const repair = call('check', ['a "b" { c }'], { repair: true, boot: 1, offset: undefined });
    const mentions = [option('verify', false), option('writable', true), option('headers')];
    assert.equal(
      respell(`${mentions.join()} (${option('type', 'fat')}) ${repair}`),
      '--no-verify,--rw,--header (--type fat) discfs check --repair --boot 1 a "b" { c }',
    );
    const name = 'a { file } named { size: "\\x" }';
    assert.equal(respell(name), name);
  });

  it('is named below cli/ only by a name that is declared, and never by its flag', () => {
    const declared = COMMANDS.flatMap(({ options }) => Object.keys(options));
    const flags = declared.map((name) => respell(option(name))).filter((text) => /^--/.test(text));
    const code = readdirSync(join(ROOT, 'dist'), { recursive: true })
      .filter((path) => /^(?!(bin|cli|bench|examples)\/).*\.js$/.test(path))
      .map((path) => readFileSync(join(ROOT, path.replace(/js$/, 'ts')), 'utf8'))
      .join('\n')
      .replace(/^\s*(\/\/|\/?\*).*/gm, '');
    const named = Array.from(code.matchAll(/\boption\(\s*'(\w+)'/g), ([, name]) => name);
    assert.ok(named.includes('verify') && flags.includes('--no-verify'));
    assert.deepEqual(
      named.filter((name) => !declared.includes(name)),
      [],
    );
    assert.deepEqual(
      flags.filter((flag) => new RegExp(`${flag}\\b`).test(code)),
      [],
    );
  });
});
