// Mounting an image, to be served by this process.

import { statSync } from 'node:fs';
import { rmdir } from 'node:fs/promises';
import { DiscfsError } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import { withoutRepeats, type Warn } from '../base/warnings.js';
import { FileSystem } from '../fs/file-system.js';
import { checkMountPoint } from '../fuse/kernel-mount.js';
import { connectNative } from '../fuse/native-transport.js';
import type { Connection, TransportName, TransportOptions } from '../fuse/transport.js';
import { buildAdvice, findAddon } from '../native/addon.js';
import { throwIfAborted } from '../base/abort.js';
import { Cleanup } from '../base/cleanup.js';
import { publicName } from '../probe/location.js';
import { openDiscOrShelf } from '../shelf/disc-or-shelf.js';
import { MOUNT, type MountOptions } from './options.js';
import { ServedMount } from './served-mount.js';

/** Each image that stalls holds a few threads of the pool, and the others must still find some. */
const FOLDER_THREADS = 64;

export interface ServeOptions extends Omit<MountOptions, 'onWarning'> {
  onWarning: Warn;
  /** Where the warnings go, for `discfs stats` to show. */
  log?: string;
}

type Connect = (
  fs: FileSystem,
  directory: string,
  options: TransportOptions,
) => Promise<Connection>;

/** Resolves once the directory is usable. This process must then never touch it. */
export async function serveMount(
  image: string,
  mountPoint: string,
  options: ServeOptions,
): Promise<ServedMount> {
  const { signal } = options;
  throwIfAborted(signal);
  checkOptions(MOUNT, options);
  // The pool reads this when it is first used, so nothing asynchronous may come before.
  if (isFolder(image) && !(Number(process.env.UV_THREADPOOL_SIZE) > FOLDER_THREADS))
    process.env.UV_THREADPOOL_SIZE = `${FOLDER_THREADS}`;
  const warn = withoutRepeats(options.onWarning);
  const [transport, connect] = await chooseTransport(options.transport, warn);
  const cleanup = new Cleanup();

  return cleanup.unlessDone(async () => {
    const directory = await checkMountPoint(mountPoint, () =>
      warn({ kind: 'host', problem: `cleared a mount on ${mountPoint} whose server had died` }),
    );
    // It stays if somebody has put a file in it, or mounted on it again.
    if (options.removesMountPoint) cleanup.add(() => rmdir(directory).catch(() => undefined));
    const all = { ...options, mountPoint: directory, discard: options.discard ?? true };
    const disc = await openDiscOrShelf(image, all, warn);
    cleanup.add(() => disc.close());
    const fs = new FileSystem(disc.volume, disc.cache, options);
    cleanup.add(() => fs.close());

    const source = publicName(image);
    const served = new ServedMount(directory, disc, fs, cleanup, {
      source,
      transport,
      log: options.log,
    });
    const connection = await connect(fs, directory, {
      source,
      readOnly: !disc.volume.writable,
      noExec: options.noExec ?? false,
      noSymFollow: options.noSymFollow ?? false,
      directIo: options.directIo,
      allowOther: options.allowOther ?? false,
      checkPermissions: options.defaultPermissions ?? (await enforcesPermissions(fs, options)),
      warn,
      onDisconnect: () => served.noteDisconnect(),
      onStatfs: () => served.stayReachable(),
    });
    await served.start(connection, warn, signal);
    return served;
  });
}

function isFolder(location: string): boolean {
  try {
    return statSync(location).isDirectory();
  } catch {
    return false;
  }
}

async function chooseTransport(
  wanted: TransportName | undefined,
  warn: Warn,
): Promise<[TransportName, Connect]> {
  const addon = wanted === 'fuse-native' ? undefined : findAddon();
  if (addon) return ['native', (...rest) => connectNative(addon, ...rest)];
  const advice = buildAdvice();
  if (wanted === 'native') throw new DiscfsError('ENOSYS', `the addon is not built; ${advice}`);
  if (!wanted)
    warn({
      kind: 'host',
      problem: 'the addon is not built, so the slower fuse-native transport is used',
      advice,
    });
  return ['fuse-native', (await import('../fuse/binding/transport.js')).connectBinding];
}

/** A volume's modes and owners count once it is written, unless they would shut its one user out. */
async function enforcesPermissions(fs: FileSystem, { allowOther }: ServeOptions): Promise<boolean> {
  if (!fs.volume.writable) return false;
  const owner = fs.presentation.uid(await fs.getAttributes(fs.volume.rootId));
  return allowOther === true || [0, owner].includes(process.getuid?.() ?? 0);
}
