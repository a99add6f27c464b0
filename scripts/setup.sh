#!/bin/sh
# setup.sh pack|run|test|test-all|bench|stress
# Brings a fresh clone to where that job can run: system tools, packages, the addon, the build.
# It does only what is missing, so the second run is quick.
set -eu
cd "$(dirname "$0")/.."
PATH=$PATH:/usr/sbin:/sbin
job=$1

# Each tool as command:Debian package.
tools='cc:build-essential make:make python3:python3 fusermount3:fuse3'
case $job in
  pack) tools= ;;
  test | test-all)
    tools="$tools fio:fio mkudffs:udftools genisoimage:genisoimage xz:xz-utils"
    tools="$tools xorriso:xorriso 7z:p7zip-full nginx:nginx-light openssl:openssl git:git fincore:util-linux-extra"
    tools="$tools chdman:mame-tools zstd:zstd lz4:lz4 cdrdao:cdrdao mdf2iso:mdf2iso ccd2iso:ccd2iso"
    tools="$tools mkfs.fat:dosfstools mcopy:mtools mkfs.exfat:exfatprogs rsync:rsync"
    # What the kernel's own UDF driver, and systemd, need to run in an emulator.
    if [ "$job" = test-all ] && [ -x ../shared/tools/kernel-mount ]; then
      tools="$tools qemu-system-x86_64:qemu-system-x86 busybox:busybox-static cpio:cpio depmod:kmod"
      tools="$tools systemctl:systemd tc:iproute2"
    fi
    ;;
  bench)
    tools="$tools fio:fio genisoimage:genisoimage mke2fs:e2fsprogs mksquashfs:squashfs-tools"
    tools="$tools fuseiso:fuseiso fuse2fs:fuse2fs squashfuse_ll:squashfuse 7z:p7zip-full"
    tools="$tools rclone:rclone nginx:nginx-light qemu-storage-daemon:qemu-system-common"
    tools="$tools chdman:mame-tools xz:xz-utils nbdkit:nbdkit nbdfuse:libnbd-bin"
    tools="$tools mkfs.fat:dosfstools mcopy:mtools mkfs.exfat:exfatprogs mount.exfat-fuse:exfat-fuse"
    ;;
  stress) tools="$tools fio:fio stress-ng:stress-ng" ;;
esac

missing=
for tool in $tools; do
  command -v "${tool%%:*}" >/dev/null || missing="$missing ${tool#*:}"
done
if [ -n "$missing" ]; then
  if ! command -v apt-get >/dev/null; then
    echo "discfs: some tools are missing. Install your distribution's packages for:$missing" >&2
  elif [ "$(id -u)" -ne 0 ]; then
    echo "discfs: some tools are missing. To get them, run: sudo apt-get install$missing" >&2
  else
    echo "discfs: about to install these Debian packages with apt-get, as root:$missing" >&2
    export DEBIAN_FRONTEND=noninteractive
    # shellcheck disable=SC2086 # A list of words.
    if ! log=$({ apt-get update -qq && apt-get install -y -qq --no-install-recommends $missing; } 2>&1); then
      printf '%s\ndiscfs: could not install%s; going on without\n' "$log" "$missing" >&2
    fi
  fi
fi

# update_packages FOLDER
update_packages() {
  installed=$1/node_modules/.package-lock.json
  if [ ! -f "$installed" ] || [ -n "$(find "$1/package-lock.json" -newer "$installed")" ]; then
    echo 'discfs: installing npm packages' >&2
    # When npm prepares a git URL for a global install, it passes on the settings for that.
    npm ci --global=false --location=project --prefix="$1" --include=dev --no-dry-run \
      --ignore-scripts --no-audit --no-fund --loglevel=error >&2
  fi
}

update_packages .
case $job in test | test-all) update_packages test/tools ;; esac

addon=build/Release/discfs.node
if [ ! -f $addon ] || [ -n "$(find binding.gyp native -newer $addon -type f ! -name '*.ts')" ]; then
  echo 'discfs: building the addon' >&2
  rm -f $addon
  case $job in
    pack | run) node scripts/build-addon.js --optional ;;
    *) node scripts/build-addon.js ;;
  esac
fi

# Only a package needs the declarations, which take far longer than the code.
if [ "$job" = pack ]; then npm run --silent build; else node scripts/build.js; fi
