// What the UDF side of a disc lacks that its Rock Ridge side has, judged by the top of the tree.

import { noneIfDamage } from '../base/errors.js';
import type { DirectoryNode, Volume } from '../fs/volume.js';

/** Each may cost a read, and the mount is waiting. */
const MAX_ENTRIES = 64;
/** The right to run, and the setuid, setgid and sticky bits. No disc keeps the right to write. */
const TELLING_BITS = 0o7111;

/** The end of a sentence, or undefined if nothing seems lost. */
export async function lossIn(udf: Volume, rock: Volume): Promise<string | undefined> {
  const [root, rockRoot] = [await udf.load(udf.rootId), await rock.load(rock.rootId)];
  if (root.type !== 'directory' || rockRoot.type !== 'directory') return undefined;
  const queue: [path: string, poor: DirectoryNode, rich: DirectoryNode][] = [['', root, rockRoot]];
  let count = 0;
  for (const [path, poorDirectory, richDirectory] of queue) {
    const cursor = richDirectory.list(0);
    for (let entries; (entries = await cursor.next()).length > 0;) {
      for (const { name, id } of entries) {
        // A writer that records no owners has no use for the rest of POSIX either.
        if (++count > MAX_ENTRIES)
          return root.attributes.uid === undefined
            ? 'may lack links, modes and long names'
            : undefined;
        // genisoimage spoils the entry of a name that is too long for UDF.
        const twin = await poorDirectory.lookup(name).catch(noneIfDamage);
        // Where Rock Ridge keeps directories that lie too deep.
        if (twin === undefined && /^\.?rr_moved$/.test(name)) continue;
        if (twin === undefined) return `lacks ${path}${name}`;
        const [poor, rich] = [await udf.load(twin), await rock.load(id)];
        if (poor.type !== rich.type)
          return `has ${path}${name} as a ${poor.type}, not a ${rich.type}`;
        if (poor.type === 'directory' && rich.type === 'directory')
          queue.push([`${path}${name}/`, poor, rich]);
        else if (
          poor.type === 'file' &&
          (poor.attributes.mode ^ rich.attributes.mode) & TELLING_BITS
        )
          return `has lost the mode of ${path}${name}`;
      }
    }
  }
  return undefined;
}
