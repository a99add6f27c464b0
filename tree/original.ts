// The folder or the image whose files a new volume is to hold.

import { codeOf, DiscfsError, failedTo, invalid } from '../base/errors.js';
import { option } from '../base/mentions.js';
import { currentOwner } from '../base/owner.js';
import type { Warn } from '../base/warnings.js';
import { withoutPrivileges } from '../fs/changes.js';
import type { ScannedTree, TreeEntry, TreeSource } from '../fs/tree-source.js';
import { isUrl } from '../image/remote/address.js';
import { bootImagesOf } from '../probe/boot-images.js';
import type { DiscOptions } from '../probe/disc.js';
import { Reader } from './reader.js';
import { followOnHost, HostSource } from './sources/host-source.js';
import { HostThread } from './sources/host-thread.js';
import { VolumeSource, type VolumeEntry } from './sources/volume-source.js';
import { scan } from './walk.js';

export interface Original extends AsyncDisposable {
  readonly label?: string;
  /** With `isWritable`, the copy is for its user to change. */
  scan(isWritable: boolean): Promise<ScannedTree>;
}

/** `target` is what is about to be overwritten. */
export async function openOriginal(
  from: string,
  target: TreeEntry | undefined,
  { signal, onUnpacking }: Pick<DiscOptions, 'signal' | 'onUnpacking'>,
  warn: Warn,
): Promise<Original> {
  const found = await followOnHost(from).catch(() => undefined);
  if (found ? found.type === 'directory' : !isUrl(from)) {
    const thread = new HostThread();
    const leftOut = target?.type === 'file' ? target.identity : undefined;
    return {
      async scan() {
        const root = await followOnHost(from).catch((error: unknown) => failToRead(from, error));
        return scanWhole(new HostSource(thread), root, signal, leftOut);
      },
      [Symbol.asyncDispose]: () => thread[Symbol.asyncDispose](),
    };
  }

  if (found && found.identity === target?.identity)
    throw invalid(`${from} cannot be made from itself; give the copy another name`);
  // A reader's advice names options that mkfs does not have.
  const advice = `to copy another part of it, mount that and give ${option('from')} the mount point`;
  const reader = await Reader.open(from, { signal, onUnpacking }, (warning) =>
    warn(warning.kind === 'choice' ? { ...warning, advice } : warning),
  ).catch((cause: unknown) => {
    // Programs know this code for a source that is no folder.
    if (codeOf(cause) !== 'EINVAL') throw cause;
    throw new DiscfsError('ENOTDIR', { problem: DiscfsError.partsOf(cause).problem }, { cause });
  });
  return {
    label: reader.disc.info.label,
    scan: (isWritable) => scanVolume(reader, isWritable, signal, warn),
    [Symbol.asyncDispose]: () => reader[Symbol.asyncDispose](),
  };
}

function failToRead(path: string, error: unknown): never {
  throw failedTo(`read ${path}`, error);
}

/** The root belongs to whoever makes the volume. */
async function scanWhole<Entry extends TreeEntry>(
  source: TreeSource<Entry>,
  root: Entry,
  signal: AbortSignal | undefined,
  leftOut?: TreeEntry['identity'],
): Promise<ScannedTree> {
  const admits = ({ identity }: Entry): boolean => identity !== leftOut;
  await scan(source, root, { signal, admits, onFailure: failToRead });
  return { source, root: { ...root, ...currentOwner() } };
}

async function scanVolume(
  reader: Reader,
  isWritable: boolean,
  signal: AbortSignal | undefined,
  warn: Warn,
): Promise<ScannedTree> {
  const { fs, disc } = reader;
  const user = currentOwner();
  // As with tar, only root keeps the owners of files that it is to change.
  const adopt = (entry: VolumeEntry): VolumeEntry => {
    const { uid = user.uid, gid = user.gid } = isWritable && user.uid !== 0 ? user : entry;
    if (uid !== entry.uid || gid !== entry.gid) entry.mode = withoutPrivileges(entry.mode);
    if (isWritable) entry.mode |= entry.type === 'directory' ? 0o700 : 0o600;
    return Object.assign(entry, { uid, gid });
  };
  const source = new VolumeSource(reader, (whole) =>
    whole
      .map((entry) => ({ entry, bytes: Buffer.from(entry.name) }))
      .sort((one, other) => one.bytes.compare(other.bytes))
      .map(({ entry }) => ('error' in entry ? entry : adopt(entry))),
  );
  const root = source.entryOf(await fs.getAttributes(fs.volume.rootId), `${disc.image.name}:`);
  const tree = await scanWhole(source, adopt(root), signal);
  // It is only advice, so a boot catalogue that cannot be read is passed over.
  const { container, cache } = disc;
  const images =
    container && (await bootImagesOf(container, cache, () => undefined).catch(() => []));
  const problem = `the boot records of ${disc.image.name} are not carried over, so the copy will not boot`;
  if (images?.length) warn({ kind: 'choice', problem });
  return tree;
}
