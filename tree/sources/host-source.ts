// The files of the host as a source. A directory is listed in the order of its names' bytes.

import { closeSync, fstatSync, lstatSync, openSync, read, readSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { promisify } from 'node:util';
import { DiscfsError, invalid } from '../../base/errors.js';
import type {
  FileBytes,
  FileSlice,
  TreeEntry,
  TreeSource,
  Unreadable,
} from '../../fs/tree-source.js';
import { CHUNK_BYTES } from '../reader.js';
import {
  BATCH_FILES,
  HOST_CALLS,
  hostEntryOf,
  OPEN_FLAGS,
  type HostFinding,
} from './host-calls.js';
import type { HostThread } from './host-thread.js';

type HostCalls = typeof HOST_CALLS;

const readAsync = promisify(read);

/** Returns the file that `path` leads to. */
export async function followOnHost(path: string): Promise<TreeEntry> {
  return hostEntryOf(await stat(path, { bigint: true }), path);
}

export class HostSource implements TreeSource {
  /** Without a `thread`, which takes a while to start, the calls block the event loop. */
  constructor(private readonly thread?: HostThread) {}

  /** Returns the file that has the path, even if that is a link. */
  find(path: string): TreeEntry {
    return hostEntryOf(lstatSync(path, { bigint: true }), path, basename(path));
  }

  /** Each batch is examined while the one before it is used. */
  async *list({ path }: TreeEntry): AsyncGenerator<(TreeEntry | Unreadable)[], void> {
    const { first, others } = await this.call('list', path);
    let batch = first;
    for (let start = 0; start < others.length; start += BATCH_FILES) {
      const next = this.call('examine', path, others.slice(start, start + BATCH_FILES));
      // Its failure is met when its turn comes, if that ever does.
      next.catch(() => undefined);
      yield batch.map(withError);
      batch = await next;
    }
    yield batch.map(withError);
  }

  readLink({ path }: TreeEntry): Promise<string> {
    return this.call('readLink', path);
  }

  async *read({ path }: TreeEntry, nextBuffer: () => Buffer): AsyncGenerator<FileBytes> {
    const fd = openSync(path, OPEN_FLAGS);
    try {
      if (!fstatSync(fd).isFile()) throw invalid('it is no longer a file');
      // A trip to the thread pool costs more than a small file's read, but lets a large one's writes go on.
      for (let offset = 0, count = 0; ; offset += count) {
        const buffer = nextBuffer();
        count =
          count < CHUNK_BYTES
            ? readSync(fd, buffer)
            : (await readAsync(fd, buffer, 0, buffer.length, null)).bytesRead;
        if (count === 0) return;
        yield { bytes: buffer.subarray(0, count), offset };
      }
    } finally {
      closeSync(fd);
    }
  }

  gather(slices: FileSlice[], chunk: Uint8Array): Promise<void> {
    return this.call('gather', slices, chunk);
  }

  private async call<Name extends keyof HostCalls>(
    name: Name,
    ...args: Parameters<HostCalls[Name]>
  ): Promise<ReturnType<HostCalls[Name]>> {
    const result: unknown = await (this.thread?.call({ name, args }) ??
      Reflect.apply(HOST_CALLS[name], undefined, args));
    return result as ReturnType<HostCalls[Name]>;
  }
}

function withError(found: HostFinding): TreeEntry | Unreadable {
  return 'code' in found ? { ...found, error: new DiscfsError(found.code, found.message) } : found;
}
