// FAT through real mounts, judged by Linux's drivers, mtools and fsck.

import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { assertBytes, noise } from '../support/data.js';
import { mbrDisk } from '../support/disk-builder.js';
import { changedBy, FAT_TOOLS, formatted } from '../support/fat.js';
import { genisoimage } from '../support/iso-images.js';
import { attempt, discfs, run, SHARED, shell, tryDiscfs, until } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { slowUnless } from '../support/tiers.js';
import { kernelManifestOf, manifestOf, useWorkspace } from '../support/workspace.js';

const KINDS = {
  fat: { driver: 'vfat', sample: 'linux-fat32', mkfs: 'mkfs.fat -F 32 -s 1' },
  exfat: { driver: 'exfat', sample: 'linux-exfat', mkfs: 'mkfs.exfat' },
};

describe('a mount of FAT', () => {
  const workspace = useWorkspace();
  beforeEach(function () {
    requires(this, 'fuse', ...FAT_TOOLS);
  });
  async function made(type, size = '40M') {
    await shell(`truncate -s ${size} "$1"; ${KINDS[type].mkfs} "$1"`, workspace.path('fat.img'));
    return workspace.path('fat.img');
  }
  async function crash(mount) {
    process.kill(JSON.parse(await discfs('stats', '--json', mount)).pid, 'SIGKILL');
    await until(async () => /not connected/.test((await attempt('df', [mount])).stderr), 'its end');
    await run('fusermount3', ['-uz', mount]);
  }

  for (const [type, { driver, sample }] of Object.entries(KINDS)) {
    it(`${type}: shows what Linux wrote, and Linux reads what cp and rsync then add @slow`, async function () {
      requires(this, 'kernel', 'rsync');
      const [stored, image] = [join(SHARED, 'images/fat', sample), workspace.path('fat.img')];
      const packed = await workspace.mount(`${stored}.img.xz`);
      assert.equal(await manifestOf(packed), readFileSync(`${stored}.manifest`, 'utf8'));

      await shell('xz -dc "$1" >"$2"', `${stored}.img.xz`, image);
      const mount = await workspace.mount(image, '--rw');
      await shell(
        'cp -r "$1" "$2/cp"; rsync -rt "$1/" "$2/rsync"; mv "$2/cp" "$2/rsync/"',
        packed,
        mount,
      );
      assert.equal(
        await shell('rsync -rti "$1/" "$2/rsync" | grep -c "^>" || :', packed, mount),
        '0\n',
      );
      const ours = await manifestOf(mount, '--full');
      await discfs('unmount', mount);
      await run(`fsck.${type}`, ['-n', image]);
      const owner = `uid=${process.getuid()},gid=${process.getgid()},umask=022`;
      const zone = type === 'fat' ? `,time_offset=${-new Date().getTimezoneOffset()}` : '';
      assert.equal(
        await kernelManifestOf(image, ['-t', driver, '-o', owner + zone], '--full'),
        ours,
      );
    });

    it(`${type}: is clean after SIGKILL under load and check --repair, with all that was synced${slowUnless(type === 'fat')}`, async () => {
      const image = await made(type);
      const mount = await workspace.mount(image, '--rw');
      const load = `cd "$1"; for ((n = 0; ; n++)); do
        mkdir "$0 $n"; seq $((n * 300)) >"$0 $n/new"; sync "$0 $n/new"; mv "$0 $n/new" "$0 $n/done"
        cp "$0 $n/done" "$0 gone"; rm "$0 gone"; sync "$0 $n"; echo "$0 $n"; done`;
      const writers = ['a', 'b'].map((name) => workspace.start('bash', ['-ec', load, name, mount]));
      await until(() => writers.every(({ output }) => output.stdout.includes(' 10\n')), 'the load');
      await crash(mount);
      const synced = (await Promise.all(writers.map(({ done }) => done))).map(
        ({ stdout }) => stdout,
      );

      const pending = await tryDiscfs('check', image);
      assert.equal(pending.status, 4);
      assert.match(pending.stderr, new RegExp(`run: fsck.${type} -n ${image}`));
      assert.equal((await tryDiscfs('check', '--repair', image)).status, 1);
      assert.equal(existsSync(`${image}.journal`), false);
      await run(`fsck.${type}`, ['-n', image]);
      const verify =
        'cd "$1"; while read -r who n; do seq $((n * 300)) | cmp - "$who $n/done"; done <<<"$2"';
      await shell(verify, await workspace.mount(image), synced.join('').trim());
    });
  }

  it('recovers a boot image whose server was killed', async function () {
    requires(this, 'genisoimage');
    const image = workspace.path('disc.iso');
    const files = { efi: formatted('FAT12') };
    writeFileSync(image, await genisoimage(files, '-e', 'efi', '-no-emul-boot'));
    const mount = await workspace.mount(image, '--rw', '--boot', '1');
    await shell('cd "$1"; echo kept >new; sync new', mount);
    await crash(mount);
    assert.match((await tryDiscfs('check', '--repair', image)).stderr, /chosen with --boot N/);
    assert.equal((await tryDiscfs('check', '--boot', '1', image)).status, 4);
    assert.equal((await tryDiscfs('check', '--repair', '--boot', '1', image)).status, 1);
    await discfs('extract', image, workspace.path('out'));
    await run('fsck.fat', ['-n', workspace.path('out/EFI')]);
    assert.equal(await run('mtype', ['-i', workspace.path('out/EFI'), '::new']), 'kept\n');
  });

  it('never shows a name that was changed under another spelling', async () => {
    const mount = await workspace.mount(await made('fat'), '--rw');
    const script = `cd "$1"; has() { [ -e "$1" ] && echo -n y || echo -n n; }
      has FILE; echo one >file; has FILE; has File; rm FILE; has file; has File
      mkdir dir; has DIR; mv Dir other; has dir; has DIR; has OTHER; rmdir other; has OTHER
      echo two >a; has A; echo three >b; mv b A; cat a`;
    assert.equal(await shell(script, mount), 'nyynnynnynythree\n');
  });

  it('holds a file over 4 GiB on exFAT', async () => {
    const image = await made('exfat', '5G');
    let mount = await workspace.mount(image, '--rw');
    await shell('cd "$1"; echo head >big; truncate -s 4200M big; echo past >after', mount);
    await discfs('unmount', mount);
    await run('fsck.exfat', ['-n', image]);
    mount = await workspace.mount(image);
    const script = 'cd "$1"; stat -c %s big; head -n 1 big; tail -c 2 big | od -An -tx1; cat after';
    assert.equal(await shell(script, mount), `${4200 * 2 ** 20}\nhead\n 00 00\npast\n`);
  });

  it('changes no byte outside its partition, and advises an fsck that works on it', async () => {
    const [image, volume] = [workspace.path('card.img'), formatted('FAT16')];
    const before = mbrDisk([noise(70_000, 1), volume, noise(70_000, 2)]);
    const start = before.indexOf(volume);
    writeFileSync(image, before);
    let mount = await workspace.mount(image, '--rw');
    await shell('cd "$1"; echo 1 >config.txt; ! cat /dev/zero >full', mount);
    await discfs('unmount', mount);
    const after = readFileSync(image);
    changedBy(
      after.subarray(start, start + volume.length),
      'fsck.fat -n "$1"; mdir -i "$1" ::full',
    );
    volume.copy(after, start);
    assertBytes(after, before);

    mount = await workspace.mount(image, '--rw');
    await shell('cd "$1"; rm full; sync .', mount);
    await crash(mount);
    await run('mren', ['-i', `${image}@@${start}`, '::config.txt', '::theirs.txt']);
    const { status, stderr } = await tryDiscfs('mount', '--rw', image, mount);
    assert.equal(status, 1);
    const [, flags, fsck] = /run: discfs mount (.*) \S+ DIR && (.*)/.exec(stderr);
    const raw = await workspace.mount(image, ...flags.split(' '));
    await shell(`${fsck.replace('DIR', raw)} || [ $? = 1 ]`);
    await discfs('unmount', raw);
    assert.equal((await tryDiscfs('check', '--repair', image)).status, 1);
    assert.match(await shell('ls "$1"', await workspace.mount(image, '--rw')), /theirs.txt/);
  });
});
