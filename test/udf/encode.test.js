import assert from 'node:assert/strict';
import { encodeAttributeSpace } from '../../dist/udf/format/encode-entry.js';
import { struct } from '../support/udf-descriptors.js';

describe('the header of extended attributes', () => {
  it('places an absent class at the end before UDF 2.00, and nowhere from then on', () => {
    const applicationUse = struct(52, [0, 4, 65536], [8, 4, 52]);
    const locations = (revision) => {
      const space = encodeAttributeSpace({ revision, blockSize: 2048 }, 0, [applicationUse]);
      return [space.readUInt32LE(16), space.readUInt32LE(20)];
    };
    assert.deepEqual(locations(0x102), [76, 24]);
    assert.deepEqual(locations(0x200), [0xffffffff, 24]);
  });
});
