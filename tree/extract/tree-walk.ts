// Every entry under a directory, each directory once, whatever loops the image holds.

import { asError, damaged } from '../../base/errors.js';
import type { Attributes, NodeId } from '../../fs/volume.js';
import type { Reader } from '../reader.js';

/** No path that Linux takes goes deeper. */
const MAX_DEPTH = 2048;

/** A path is from the image's root, without a leading slash. */
type Step =
  | { kind: 'entry' | 'leave'; path: string; attributes: Attributes }
  | { kind: 'failure'; path: string; error: Error };

interface Level {
  path: string;
  attributes: Attributes;
  entries: ReturnType<Reader['entries']>;
}

/**
 * Starts with `top` itself. A directory's entries come after it, if `enters` agrees once it has
 * been seen, and are followed by "leave".
 */
export async function* walk(
  reader: Reader,
  top: { path: string; attributes: Attributes },
  enters: (path: string) => boolean = () => true,
): AsyncGenerator<Step> {
  const seen = new Set<NodeId>();
  const levels: Level[] = [];
  let next: typeof top | undefined = top;
  while (next || levels.length > 0) {
    if (next) {
      const { path, attributes } = next;
      next = undefined;
      const isDirectory = attributes.type === 'directory';
      if (isDirectory && (seen.has(attributes.id) || levels.length > MAX_DEPTH)) {
        const fault = levels.length > MAX_DEPTH ? 'lies too deep' : 'leads back to another';
        yield { kind: 'failure', path, error: damaged(`the directory ${fault}`) };
        continue;
      }
      yield { kind: 'entry', path, attributes };
      if (!isDirectory || !enters(path)) continue;
      seen.add(attributes.id);
      levels.push({ path, attributes, entries: reader.entries(attributes.id) });
    }
    const level = levels[levels.length - 1];
    let { path } = level;
    try {
      const entry = await level.entries.next();
      if (!entry.done) {
        const { name, id, attributes } = entry.value;
        path = path === '' ? name : `${path}/${name}`;
        next = { path, attributes: attributes ?? (await reader.fs.getAttributes(id)) };
        continue;
      }
      // A directory that has lost entries cannot say that a name is absent, and none is empty.
      await reader.fs.lookup(level.attributes.id, '');
    } catch (error) {
      yield { kind: 'failure', path, error: asError(error) };
      if (path !== level.path) continue;
    }
    levels.pop();
    yield { kind: 'leave', path, attributes: level.attributes };
  }
}
