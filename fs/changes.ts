// Every change but the writing of data, as a transport asks for it.

import { codeOf, DiscfsError } from '../base/errors.js';
import { newOwner, type Owner } from '../ccm/resource.js';
import type { Ccb } from './ccb.js';
import { commitFile, type Committer } from './committer.js';
import type { Fcb } from './fcb.js';
import type { FcbTable } from './fcb-table.js';
import type { Lifetimes } from './lifetimes.js';
import type { Namespace, RenameMode } from './namespace.js';
import type { Presentation } from './presentation.js';
import { allocate, resize, type Allocation } from './resize.js';
import type { AttributeChanges, Attributes, NewNode, NodeId, Volume } from './volume.js';

const [SETUID, SETGID, GROUP_EXECUTE] = [0o4000, 0o2000, 0o10];

export interface WantedAttributes extends AttributeChanges {
  size?: number;
  /** Clears setuid and setgid, as a chown or an unprivileged user's change does. */
  dropPrivileges?: boolean;
}

export type XattrMode = 'create' | 'replace' | 'either';

export function withoutPrivileges(mode: number): number {
  return mode & ~(SETUID | (mode & GROUP_EXECUTE ? SETGID : 0));
}

export interface ChangeParts {
  volume: Volume;
  fcbs: FcbTable;
  committer: Committer;
  lifetimes: Lifetimes;
  presentation: Presentation;
  /** Undefined where the set of files is fixed. */
  namespace: Namespace | undefined;
  writeThrough: boolean;
  dirSync: boolean;
}

export class Changes {
  constructor(private readonly parts: ChangeParts) {}

  /** Returns undefined, having changed nothing, if it would have to wait. */
  tryCreate(directory: NodeId, name: string, wanted: NewNode): Attributes | undefined {
    const { namespace, committer, writeThrough, dirSync } = this.parts;
    if (writeThrough || dirSync || committer.isFull) return undefined;
    const fcb = namespace?.tryCreate(directory, name, wanted);
    if (fcb) committer.note(fcb);
    return fcb?.node.attributes;
  }

  async create(directory: NodeId, name: string, wanted: NewNode): Promise<Attributes> {
    await this.parts.committer.throttle();
    return this.changeNames((names) => names.create(directory, name, wanted));
  }

  link(id: NodeId, directory: NodeId, name: string): Promise<Attributes> {
    return this.changeNames((names) => names.link(id, directory, name));
  }

  remove(directory: NodeId, name: string, isDirectory: boolean): Promise<void> {
    return this.changeNames((names) => names.remove(directory, name, isDirectory));
  }

  rename(
    directory: NodeId,
    name: string,
    newDirectory: NodeId,
    newName: string,
    mode: RenameMode,
  ): Promise<void> {
    return this.changeNames((names) => names.rename(directory, name, newDirectory, newName, mode));
  }

  /** Returns undefined, having changed nothing, if it would have to wait. */
  trySetAttributes(id: NodeId, wanted: WantedAttributes): Attributes | undefined {
    const { volume, fcbs, committer, writeThrough } = this.parts;
    if (wanted.size !== undefined || writeThrough || committer.isFull) return undefined;
    const fcb = fcbs.find(id);
    const owner = newOwner();
    if (!fcb?.mainResource.tryAcquireExclusive(owner)) return undefined;
    try {
      const { node } = fcb;
      this.checkOwner(wanted, node.attributes);
      if (!volume.writer?.trySetAttributes?.(node, changesOf(wanted, node.attributes)))
        return undefined;
      committer.note(fcb);
      return node.attributes;
    } finally {
      fcb.mainResource.release(owner);
    }
  }

  async setAttributes(id: NodeId, wanted: WantedAttributes): Promise<Attributes> {
    const { size } = wanted;
    const { writer } = this.parts.volume;
    await this.parts.committer.throttle();
    return this.changeFile(id, async (fcb, owner) => {
      const { attributes } = fcb.node;
      if (!writer) {
        // As on a block device, O_TRUNC and new times are taken and change nothing.
        const isResized = size && size !== attributes.size;
        if (isResized || (wanted.mode ?? wanted.uid ?? wanted.gid) !== undefined) throw fixed();
        return attributes;
      }
      this.checkOwner(wanted, attributes);
      if (size !== undefined) await resize(fcb, owner, size);
      await writer.setAttributes(fcb.node, changesOf(wanted, attributes));
      return attributes;
    });
  }

  allocate({ fcb }: Ccb, request: Allocation): Promise<void> {
    return this.changeFile(fcb.id, (_, owner) => allocate(fcb, owner, request));
  }

  /** Sets a user attribute, or with no value removes it. */
  setXattr(id: NodeId, name: string, value: Buffer | undefined, mode: XattrMode): Promise<void> {
    const { volume } = this.parts;
    return this.changeFile(id, async ({ node }) => {
      if (!volume.writer || !volume.xattrs)
        throw new DiscfsError('ENOTSUP', 'the volume has no extended attributes');
      const exists = mode !== 'either' && (await volume.xattrs.list(id)).includes(name);
      if (exists && mode === 'create') throw new DiscfsError('EEXIST', 'the attribute exists');
      if (!exists && mode === 'replace')
        throw new DiscfsError('ENODATA', 'there is no such attribute');
      await volume.writer.setXattr(node, name, value);
    });
  }

  /** Freed blocks come back late, so a full volume gets one more try once all of them have. */
  async perform<T>(work: () => Promise<T>): Promise<T> {
    const { volume, lifetimes, committer, writeThrough } = this.parts;
    let result: T;
    try {
      result = await work();
    } catch (error) {
      if (codeOf(error) !== 'ENOSPC' || !volume.writer) throw error;
      await lifetimes.idle();
      await committer.commitAll();
      await volume.writer.reclaim();
      result = await work();
    }
    if (writeThrough) await volume.sync();
    return result;
  }

  private checkOwner(wanted: WantedAttributes, attributes: Attributes): void {
    const { volume, presentation } = this.parts;
    if (!volume.writer?.lacksOwners) return;
    const [uid, gid] = [presentation.uid(attributes), presentation.gid(attributes)];
    if ((wanted.uid ?? uid) !== uid || (wanted.gid ?? gid) !== gid)
      throw new DiscfsError('EPERM', 'the volume records no owners');
  }

  private async changeNames<T>(work: (namespace: Namespace) => Promise<T>): Promise<T> {
    const { namespace, dirSync, volume } = this.parts;
    if (!namespace) throw fixed();
    const result = await this.perform(() => work(namespace));
    if (dirSync) await volume.sync();
    return result;
  }

  private changeFile<T>(id: NodeId, work: (fcb: Fcb, owner: Owner) => Promise<T>): Promise<T> {
    const { fcbs, committer, writeThrough } = this.parts;
    return this.perform(async () => {
      using fcb = await fcbs.acquire(id);
      const owner = newOwner();
      using _main = await fcb.mainResource.acquireExclusive(owner);
      committer.note(fcb);
      const result = await work(fcb, owner);
      if (writeThrough) await commitFile(fcb, owner);
      return result;
    });
  }
}

function changesOf(wanted: WantedAttributes, old: Attributes): AttributeChanges {
  const { mode = old.mode, uid = old.uid, gid = old.gid, dropPrivileges } = wanted;
  const { accessTime = old.accessTime, modifyTime = old.modifyTime } = wanted;
  const drops = dropPrivileges && old.type !== 'directory';
  return { mode: drops ? withoutPrivileges(mode) : mode, uid, gid, accessTime, modifyTime };
}

function fixed(): DiscfsError {
  return new DiscfsError('EPERM', 'the files of this volume are fixed');
}
