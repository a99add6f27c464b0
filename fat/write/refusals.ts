// What a writer says of a change that it cannot make.

import { DiscfsError } from '../../base/errors.js';

export function refuseDamaged(what: string): DiscfsError {
  return new DiscfsError('EIO', `${what} is damaged, and cannot be changed`);
}

export function onlyFiles(): DiscfsError {
  return new DiscfsError('EPERM', 'FAT has no links and no special files');
}
