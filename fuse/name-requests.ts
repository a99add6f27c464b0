// Requests that find, list and describe files.

import { constants as fileConstants } from 'node:fs';
import { constants } from 'node:os';
import type { Attributes, NodeId } from '../fs/volume.js';
import type { Exchange, Handlers } from './exchange.js';
import { InitFlag, MAX_PAYLOAD_BYTES, Opcode, OpenFlag } from './protocol.js';
import { listedEntrySize } from './reply.js';

const { EACCES, ENOSYS } = constants.errno;

/** Every entry sent counts as a lookup, which the kernel later forgets. */
export function sendEntry(
  { fs, reply }: Exchange,
  attributes: Attributes | undefined,
  directory?: NodeId,
): void {
  if (attributes) fs.lifetimes.remember(attributes.id);
  reply.entry(attributes, directory);
}

/** The kernel asks for the dots only on behalf of a file handle, as NFS uses. */
function lookUp({ fs, node }: Exchange, name: string): Promise<Attributes | undefined> {
  if (name === '.') return fs.findByHandle(node);
  return name === '..' ? fs.parentOf(node) : fs.lookup(node, name);
}

function withAttributes(exchange: Exchange, send: (attributes: Attributes) => void): void {
  const attributes = exchange.fs.tryGetAttributes(exchange.node);
  if (attributes) send(attributes);
  else exchange.replyToQuery(exchange.fs.getAttributes(exchange.node), send);
}

function list(exchange: Exchange, plus: boolean): void {
  const { fs, request, reply, node } = exchange;
  let room = Math.min(request.u32(16), MAX_PAYLOAD_BYTES);
  const fits = (name: string): boolean => (room -= listedEntrySize(name, plus)) >= 0;
  exchange.replyToQuery(fs.list(node, request.u64(8), fits), (entries) => {
    reply.listing(entries, plus, node);
    for (const { attributes } of plus ? entries : []) {
      if (!attributes) continue;
      fs.lifetimes.remember(attributes.id);
      if (exchange.hasImplicitOpens) exchange.implicitOpens.noteListed(attributes);
    }
  });
}

export const nameRequests: Handlers = {
  [Opcode.LOOKUP](exchange) {
    const name = exchange.request.string(0);
    if (name === undefined) {
      exchange.reply.entry(undefined);
      return;
    }
    const { fs, node } = exchange;
    const known = name === '.' || name === '..' ? undefined : fs.tryLookup(node, name);
    if (known !== undefined) sendEntry(exchange, known ?? undefined, node);
    else exchange.replyToQuery(lookUp(exchange, name), (found) => sendEntry(exchange, found, node));
  },

  [Opcode.FORGET](exchange) {
    exchange.fs.lifetimes.forget(exchange.node, exchange.request.u64(0));
  },

  [Opcode.BATCH_FORGET](exchange) {
    const { fs, request } = exchange;
    for (let at = 8, end = at + 16 * request.u32(0); at < end; at += 16) {
      fs.lifetimes.forget(exchange.nodeOf(request.u64(at)), request.u64(at + 8));
    }
  },

  [Opcode.GETATTR](exchange) {
    withAttributes(exchange, (attributes) => exchange.reply.attributes(attributes));
  },

  /** Asked only where the kernel checks no permissions: all is readable, but not all can be run. */
  [Opcode.ACCESS](exchange) {
    const wantsToRun = (exchange.request.u32(0) & fileConstants.X_OK) !== 0;
    withAttributes(exchange, (attributes) => {
      if (wantsToRun && !exchange.fs.presentation.canRun(attributes)) exchange.reply.error(EACCES);
      else exchange.reply.empty();
    });
  },

  [Opcode.READLINK](exchange) {
    exchange.replyToQuery(exchange.fs.readLink(exchange.node), (target) =>
      exchange.reply.data(Buffer.from(target)),
    );
  },

  /** Cursors are found by cookie, so a listing needs no handle. ENOSYS makes the kernel stop asking. */
  [Opcode.OPENDIR]({ fs, flags, node, reply }) {
    const isFixed = fs.volume.validSeconds?.(node) === Infinity;
    if (flags & InitFlag.NO_OPENDIR_SUPPORT) reply.error(ENOSYS);
    else reply.opened(0, isFixed ? OpenFlag.CACHE_DIR | OpenFlag.KEEP_CACHE : 0);
  },

  [Opcode.READDIR]: (exchange) => list(exchange, false),
  [Opcode.READDIRPLUS]: (exchange) => list(exchange, true),
  [Opcode.RELEASEDIR]: ({ reply }) => reply.empty(),
};
