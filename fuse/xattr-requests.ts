// Requests for extended attributes. Only the "user." namespace exists.

import { constants } from 'node:os';
import { DiscfsError, invalid } from '../base/errors.js';
import type { XattrMode } from '../fs/changes.js';
import type { FileSystem } from '../fs/file-system.js';
import type { Exchange, Handler, Handlers } from './exchange.js';
import { Opcode } from './protocol.js';

const { ENODATA, ENOSYS, ENOTSUP, ERANGE } = constants.errno;
const PREFIX = 'user.';
/** By the flags of setxattr. */
const MODES: (XattrMode | undefined)[] = ['either', 'create', 'replace'];

/** ENOSYS makes the kernel stop asking, and ENOTSUP makes ls and tar stop. */
export function userXattrName(fs: FileSystem, name: string | undefined): string {
  if (!fs.volume.xattrs) throw new DiscfsError('ENOSYS', 'the volume has no extended attributes');
  if (!name?.startsWith(PREFIX)) throw new DiscfsError('ENOTSUP', 'only user attributes are kept');
  if (name === PREFIX) throw invalid('an attribute needs a name');
  return name.slice(PREFIX.length);
}

export function xattrModeOf(flags: number): XattrMode {
  const mode = MODES[flags];
  if (!mode) throw invalid('no such kind of setxattr');
  return mode;
}

export function joinXattrNames(names: string[]): Buffer {
  return Buffer.from(names.map((name) => `${PREFIX}${name}\0`).join(''));
}

/** The kernel asks for a capability before each file's first write, so that refusal must be cheap. */
function named(offset: number, handler: (exchange: Exchange, name: string) => void): Handler {
  return (exchange) => {
    const name = exchange.request.string(offset);
    if (exchange.fs.volume.xattrs && !name?.startsWith(PREFIX)) exchange.reply.error(ENOTSUP);
    else handler(exchange, userXattrName(exchange.fs, name));
  };
}

/** A caller with no room asks only how long the value is. */
function replySized(exchange: Exchange, work: Promise<Buffer | undefined>): void {
  const { request, reply } = exchange;
  const room = request.u32(0);
  exchange.replyToQuery(work, (bytes) => {
    if (!bytes) reply.error(ENODATA);
    else if (room === 0) reply.size(bytes.length);
    else if (bytes.length > room) reply.error(ERANGE);
    else reply.data(bytes);
  });
}

export const xattrRequests: Handlers = {
  [Opcode.GETXATTR]: named(8, (exchange, name) =>
    replySized(exchange, exchange.fs.getXattr(exchange.node, name)),
  ),

  [Opcode.LISTXATTR](exchange) {
    const { fs, node, reply } = exchange;
    if (!fs.volume.xattrs) reply.error(ENOSYS);
    else replySized(exchange, fs.listXattrs(node).then(joinXattrNames));
  },

  [Opcode.SETXATTR]: named(8, (exchange, name) => {
    const { fs, node, request } = exchange;
    const mode = xattrModeOf(request.u32(4));
    const value = Buffer.from(request.bytes(request.stringEnd(8), request.u32(0)));
    exchange.replyToChange(fs.changes.setXattr(node, name, value, mode));
  }),

  [Opcode.REMOVEXATTR]: named(0, (exchange, name) => {
    exchange.replyToChange(exchange.fs.changes.setXattr(exchange.node, name, undefined, 'replace'));
  }),
};
