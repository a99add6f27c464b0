// A symbolic link's contents: a list of path components (ECMA-167 4/14.16).

import { damaged, DiscfsError } from '../../base/errors.js';
import { u8 } from '../../base/layout.js';
import { decodeCs0 } from './cs0.js';
import { encodeName, readName } from './names.js';

/** 4/14.16.1. The name follows. */
const PATH_COMPONENT = { type: u8(0), nameBytes: u8(1) };
const PATH_COMPONENT_SIZE = 4;
const ComponentType = { agreedRoot: 1, root: 2, parent: 3, self: 4, name: 5 } as const;

const MAX_TARGET_BYTES = 4095;
/** The longest target, as one-letter components. */
export const MAX_SYMLINK_BYTES = 16 * 1024;

export function parseSymlink(bytes: Buffer): string {
  let prefix = '';
  let parts: string[] = [];
  for (let at = 0; at < bytes.length;) {
    const start = at + PATH_COMPONENT_SIZE;
    const end = start > bytes.length ? Infinity : start + PATH_COMPONENT.nameBytes.get(bytes, at);
    if (end > bytes.length) throw damaged('a symbolic link is cut short');
    const type = PATH_COMPONENT.type.get(bytes, at);
    if (type === ComponentType.root || (type === ComponentType.agreedRoot && end === start)) {
      [prefix, parts] = ['/', []];
    } else if (type === ComponentType.parent) {
      parts.push('..');
    } else if (type === ComponentType.self) {
      parts.push('.');
    } else if (type === ComponentType.name) {
      const recorded = decodeCs0(bytes, start, end);
      parts.push(
        recorded === '' || recorded === '.' || recorded === '..'
          ? recorded
          : readName(bytes, start, end),
      );
    } else if (type !== ComponentType.agreedRoot) {
      throw damaged(`a symbolic link has a component of type ${type}`);
    }
    at = end;
  }
  const target = prefix + parts.join('/');
  if (target === '') throw damaged('a symbolic link is empty');
  if (Buffer.byteLength(target) > MAX_TARGET_BYTES) {
    throw new DiscfsError('ENAMETOOLONG', 'a symbolic link is longer than any path');
  }
  return target;
}

/** UDF has no empty component, so repeated and trailing slashes are dropped, as Linux drops them. */
export function encodeSymlink(target: string): Buffer {
  const component = (type: number, name: Buffer = Buffer.alloc(0)): Buffer =>
    Buffer.concat([Buffer.of(type, name.length, 0, 0), name]);
  const parts = target.split('/').filter((part) => part !== '');
  return Buffer.concat([
    ...(target.startsWith('/') ? [component(ComponentType.root)] : []),
    ...parts.map((part) => {
      if (part === '.' || part === '..')
        return component(part === '.' ? ComponentType.self : ComponentType.parent);
      return component(ComponentType.name, encodeName(part));
    }),
  ]);
}
