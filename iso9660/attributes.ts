// What stat shows of a record, with or without Rock Ridge.

import { roundUp } from '../base/rounding.js';
import { typeOfMode } from '../fs/node-modes.js';
import type { Attributes, NodeId, NodeType } from '../fs/volume.js';
import type { Entry } from './hierarchy.js';
import { SECTOR_BYTES } from './layouts.js';
import { isDirectoryId, sharedInodeOf } from './node-ids.js';

/** Linux shows this for every file without Rock Ridge, so that programs on a disc can be run. */
const DEFAULT_MODE = 0o555;
const NO_OWNER = 2 ** 32 - 1;

function ownerOf(id: number | undefined): number | undefined {
  return id === NO_OWNER ? undefined : id;
}

/** Only the record says whether it is a directory. */
export function typeOf(id: NodeId, { rock }: Entry): NodeType {
  if (isDirectoryId(id)) return 'directory';
  const type = typeOfMode(rock?.posix?.mode ?? 0);
  return type === 'directory' ? 'file' : type;
}

/** Each name of a hard link has its own record. They have one serial number, or else one extent. */
function linkedInodeOf(type: NodeType, { record, rock }: Entry, size: number): number | undefined {
  if (type === 'directory' || !rock?.posix || rock.posix.links < 2) return undefined;
  const { serial, mode, links, uid, gid } = rock.posix;
  const hasData = type === 'file' && record.size > 0;
  if (!hasData && serial === 0) return undefined;
  const block = hasData ? record.block : undefined;
  return sharedInodeOf([block, size, serial, mode, links, uid, gid, rock.modifyTime]);
}

export function attributesOf(
  id: NodeId,
  entry: Entry,
  size: number,
  storedBytes = size,
): Attributes {
  const { record, rock } = entry;
  const type = typeOf(id, entry);
  const posix = rock?.posix;
  const modifyTime = rock?.modifyTime ?? record.time;
  return {
    id,
    inode: linkedInodeOf(type, entry, size),
    type,
    mode: posix ? posix.mode & 0o7777 : DEFAULT_MODE,
    uid: ownerOf(posix?.uid),
    gid: ownerOf(posix?.gid),
    // For a directory, 1 tells `find` that the count says nothing of its subdirectories.
    links: Math.max(1, posix?.links ?? 1),
    size,
    allocatedBytes: roundUp(storedBytes, SECTOR_BYTES),
    accessTime: rock?.accessTime ?? modifyTime,
    modifyTime,
    changeTime: rock?.changeTime ?? modifyTime,
    device: type === 'block' || type === 'character' ? rock?.device : undefined,
  };
}
