// Requests that change names and attributes.

import { constants } from 'node:fs';
import { DiscfsError, invalid } from '../base/errors.js';
import type { Ccb } from '../fs/ccb.js';
import type { WantedAttributes } from '../fs/changes.js';
import type { RenameMode } from '../fs/namespace.js';
import { newNodeOf } from '../fs/node-modes.js';
import type { Attributes } from '../fs/volume.js';
import { openFlagsOf, wantsToWrite } from './data-requests.js';
import type { Exchange, Handlers } from './exchange.js';
import { sendEntry } from './name-requests.js';
import { Fallocate, Opcode, SetAttribute } from './protocol.js';
import type { Request } from './request.js';

/** By the flags of renameat2. */
const RENAME_MODES: (RenameMode | undefined)[] = ['replace', 'no replace', 'exchange'];

function nameAt(request: Request, offset: number): string {
  const name = request.string(offset);
  if (name === undefined) throw new DiscfsError('EILSEQ', 'a name must be UTF-8');
  return name;
}

function replyWithEntry(exchange: Exchange, work: Promise<Attributes>): void {
  exchange.replyToChange(work, (attributes) => sendEntry(exchange, attributes));
}

function create(
  exchange: Exchange,
  nameOffset: number,
  mode: number,
  device = 0,
  target?: string,
): void {
  const { fs, node, request } = exchange;
  const wanted = { ...newNodeOf(mode, device, request), target };
  replyWithEntry(exchange, fs.changes.create(node, nameAt(request, nameOffset), wanted));
}

function remove(exchange: Exchange, isDirectory: boolean): void {
  const { fs, node, request } = exchange;
  exchange.replyToChange(fs.changes.remove(node, nameAt(request, 0), isDirectory));
}

function rename(exchange: Exchange, nameOffset: number, flags: number): void {
  const { fs, node, request } = exchange;
  const mode = RENAME_MODES[flags];
  if (!mode) throw invalid('no such kind of rename');
  const name = nameAt(request, nameOffset);
  const newName = nameAt(request, request.stringEnd(nameOffset));
  const newDirectory = exchange.nodeOf(request.u64(0));
  exchange.replyToChange(fs.changes.rename(node, name, newDirectory, newName, mode));
}

function wantedAttributes(request: Request): WantedAttributes {
  const valid = request.u32(0);
  const timeAt = (seconds: number, nanoseconds: number): number =>
    request.i64(seconds) * 1e6 + Math.floor(request.u32(nanoseconds) / 1000);
  // Before a fallocate or a copy by an unprivileged caller, the kernel asks by setting nothing.
  const dropPrivileges = (valid & SetAttribute.KILL_SUIDGID) !== 0 || !(valid & ~SetAttribute.FH);
  const wanted: WantedAttributes = { dropPrivileges };
  if (valid & SetAttribute.SIZE) wanted.size = request.u64(16);
  if (valid & SetAttribute.ATIME) wanted.accessTime = timeAt(32, 56);
  if (valid & SetAttribute.MTIME) wanted.modifyTime = timeAt(40, 60);
  if (valid & SetAttribute.MODE) wanted.mode = request.u32(68) & 0o7777;
  if (valid & SetAttribute.UID) wanted.uid = request.u32(76);
  if (valid & SetAttribute.GID) wanted.gid = request.u32(80);
  return wanted;
}

export const changeRequests: Handlers = {
  [Opcode.CREATE](exchange) {
    const { fs, node, request, reply } = exchange;
    const [name, wanted] = [nameAt(request, 16), newNodeOf(request.u32(4), 0, request)];
    const sendCreated = (ccb: Ccb): void => {
      const { id, node: file } = ccb.fcb;
      fs.lifetimes.remember(id);
      reply.created(file.attributes, exchange.addFile(ccb), openFlagsOf(exchange, ccb));
    };
    const write = wantsToWrite(request.u32(0));
    const made = fs.changes.tryCreate(node, name, wanted);
    const ccb = made && fs.tryOpen(made.id, write);
    if (ccb) {
      sendCreated(ccb);
      return;
    }
    const opened = fs.changes.create(node, name, wanted).then(({ id }) => fs.open(id, write));
    exchange.replyToChange(opened, sendCreated);
  },

  [Opcode.MKNOD]: (exchange) =>
    create(exchange, 16, exchange.request.u32(0), exchange.request.u32(4)),
  [Opcode.MKDIR]: (exchange) => create(exchange, 8, exchange.request.u32(0) | constants.S_IFDIR),

  [Opcode.SYMLINK](exchange) {
    const target = nameAt(exchange.request, exchange.request.stringEnd(0));
    create(exchange, 0, constants.S_IFLNK | 0o777, 0, target);
  },

  [Opcode.LINK](exchange) {
    const { fs, node, request } = exchange;
    replyWithEntry(
      exchange,
      fs.changes.link(exchange.nodeOf(request.u64(0)), node, nameAt(request, 8)),
    );
  },

  [Opcode.UNLINK]: (exchange) => remove(exchange, false),
  [Opcode.RMDIR]: (exchange) => remove(exchange, true),
  [Opcode.RENAME]: (exchange) => rename(exchange, 8, 0),
  [Opcode.RENAME2]: (exchange) => rename(exchange, 16, exchange.request.u32(8)),

  [Opcode.SETATTR](exchange) {
    const { fs, node, request, reply } = exchange;
    const wanted = wantedAttributes(request);
    if (wanted.modifyTime !== undefined && !(request.u32(0) & SetAttribute.MTIME_NOW))
      fs.noteTimeSet(node);
    const send = (attributes: Attributes): void => reply.attributes(attributes);
    const changed = fs.changes.trySetAttributes(node, wanted);
    if (changed) send(changed);
    else exchange.replyToChange(fs.changes.setAttributes(node, wanted), send);
  },

  [Opcode.FALLOCATE](exchange) {
    const { fs, file, request } = exchange;
    const mode = request.u32(24);
    const { KEEP_SIZE, PUNCH_HOLE, ZERO_RANGE } = Fallocate;
    if (mode & ~(KEEP_SIZE | PUNCH_HOLE | ZERO_RANGE))
      throw new DiscfsError('EOPNOTSUPP', 'no such kind of fallocate');
    const allocation = {
      offset: request.u64(8),
      length: request.u64(16),
      keepSize: (mode & KEEP_SIZE) !== 0,
      punch: (mode & (PUNCH_HOLE | ZERO_RANGE)) !== 0,
      allocate: !(mode & PUNCH_HOLE),
    };
    exchange.replyToChange(fs.changes.allocate(file, allocation));
  },
};
