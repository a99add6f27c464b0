import assert from 'node:assert/strict';
import { crc16 } from '../../dist/base/crc16.js';
import { encodeAttributeSpace } from '../../dist/udf/format/encode-entry.js';
import { timestamp } from '../../dist/udf/format/timestamp.js';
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

describe('the descriptor CRC', () => {
  it('has the known values, for odd and even lengths', () => {
    assert.equal(crc16(Buffer.of(0x70, 0x6a, 0x77)), 0x3299);
    assert.equal(crc16(Buffer.from('x123456789'), 1), 0x31c3);
    assert.equal(crc16(Buffer.from('\x00123456789')), 0x31c3);
  });
});

describe('a timestamp', () => {
  it("agrees with Date's calendar in every year that it can hold", () => {
    const [field, bytes] = [timestamp(0), Buffer.alloc(12)];
    const end = Date.parse('9999-12-31T00:00:00Z');
    for (
      let time = Date.parse('0001-01-01T00:00:00Z');
      time < end;
      time += 13 * 86_400_000 + 61_000
    ) {
      field.set(bytes, time * 1000);
      if (Math.round(field.get(bytes) / 1000) !== time) assert.fail(new Date(time).toISOString());
    }
  });
});
