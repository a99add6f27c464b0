// mount(8), and the systemd that runs it.

import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { discfs, ROOT, run, SHARED, unshared } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { useWorkspace } from '../support/workspace.js';

describe('mount(8)', () => {
  const workspace = useWorkspace();
  beforeEach(async function () {
    requires(this, 'fuse', 'root', 'unshare', 'mount.fuse3');
    await discfs('mkfs', workspace.path('disk.img'), '--size', '8M');
  });

  /** mount(8) looks for helpers only in /sbin, so the script gets a /sbin of its own. */
  function withHelper(script) {
    const setUp = `cd "$1"; mkdir a b sbin; cp "$2/examples/sample.iso" .; cp "$(command -v mount.fuse3)" sbin/mount.fuse
      ln -s "$2/dist/bin/mount-helper.js" sbin/mount.discfs; ln -s "$2/dist/bin/main.cjs" sbin/discfs
      mount --bind sbin /sbin; exec 2>&1; options() { findmnt -no VFS-OPTIONS "$1"; }`;
    return run(
      'unshare',
      unshared('bash', '-ec', `${setUp}\n${script}`, 'bash', workspace.root, ROOT),
    );
  }

  it('takes the type that the mount table shows', async () => {
    const script =
      'mount -t fuse.discfs -o cache-size=8M disk.img a; echo x > a/f; umount a; discfs ls disk.img';
    assert.equal(await withHelper(script), 'f\n');
  });

  it('takes the options of every file system, and with -s passes over others', async () => {
    const script = `mount -t discfs -o dirsync,lazytime,nosymfollow,silent,iversion disk.img a; options a
      echo x > a/f; ln -s f a/link; cat a/link || true; umount a
      mount -t discfs -o speed=11 disk.img a >/dev/null 2>&1 || echo $?; mount -s -t discfs -o speed=11 disk.img a; ls a; umount a`;
    assert.match(await withHelper(script), /^rw,.*nosymfollow\n.*Too many levels.*\n1\nf\nlink\n$/);
  });

  it('remounts read-only with everything on the image, and back', async () => {
    const script = `mount -t discfs disk.img a; echo kept > a/f; exec 3>>a/f
      mount -o remount,ro a || true; exec 3>&-; mount -o remount,ro a; options a; touch a/g || true
      cp disk.img copy.img; discfs cat copy.img f 2>/dev/null
      mount -o remount,rw,noexec a; options a; touch a/g; umount a; discfs ls disk.img
      mount -t discfs -o ro disk.img a; mount -o remount,rw a || options a; umount a`;
    assert.match(
      await withHelper(script),
      /^.*busy.*\nro,nosuid,nodev,noatime\n.*Read-only.*\nkept\nrw,nosuid,nodev,noexec,noatime\nf\ng\n.*is open read-only.*\nro,/,
    );
  });

  it('mounts read-only whatever it cannot write, unless that cannot be read either', async () => {
    const script = `mount -t discfs -o ro sample.iso a; mount -t discfs sample.iso b; options b; umount a b
      mount -t discfs -o cache-dir="$PWD/cache" sample.iso a; options a; umount a
      mount -t discfs disk.img a; mount -t discfs disk.img b || echo $?; umount a
      flock disk.img true; mount -t tmpfs none b; cp disk.img b; chattr +i b/disk.img; mount -t discfs b/disk.img a; options a; umount a`;
    const fellBack = 'discfs: warning: mounted read-only: .*\\nro,.*\\n';
    assert.match(
      await withHelper(script),
      new RegExp(`^(${fellBack}){2}.*being written.*\\n32\\n${fellBack}$`),
    );
  });

  it('is run by an automount of systemd, and the example unit works @slow', async function () {
    requires(this, 'shared', 'kernel', 'systemctl', 'tc');
    this.timeout(600_000);
    const sample = join(ROOT, 'examples/sample.iso');
    writeFileSync(
      workspace.path('fstab'),
      `${sample} /mnt/auto discfs ro,noauto,x-systemd.automount 0 0\n`,
    );
    writeFileSync(
      workspace.path('script'),
      `set -e; systemctl start mnt-auto.automount; timeout 100 ls /mnt/auto/docs; systemctl stop mnt-auto.mount 2>/dev/null
      mkdir -p /root/discs /usr/sbin; cp ${sample} /root/discs/one.iso; ln -s ${ROOT}dist/bin/main.cjs /usr/sbin/discfs
      sed 's/^.Unit.$/&\\nDefaultDependencies=no/' ${ROOT}examples/discfs@.service > /units/discfs@.service
      systemctl daemon-reload; systemctl start discfs@one; ls /root/mnt/one/docs; systemctl stop discfs@one
      systemctl show -P Result discfs@one; grep -c fuse.discfs /proc/mounts || true`,
    );
    const args = [workspace.path('fstab'), workspace.path('script')];
    assert.equal(
      await run(join(SHARED, 'tools/with-systemd'), args, { cwd: ROOT, timeout: 500_000 }),
      `${'LICENSE.txt\nnumbers.txt\n'.repeat(2)}success\n0\n`,
    );
  });
});
