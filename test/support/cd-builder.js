// Raw CD sectors, and the files that hold them.

const SYNC = Buffer.from('00ffffffffffffffffffff00', 'hex');
const bcd = (number) => parseInt(`${number}`, 16);

const EDC_OF_BYTE = Int32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xd8018001 : 0);
  return crc;
});
function edc(bytes) {
  let crc = 0;
  for (let at = 0; at < bytes.length; at++)
    crc = (crc >>> 8) ^ EDC_OF_BYTE[(crc ^ bytes[at]) & 255];
  return crc >>> 0;
}

const clock = (frames) => [Math.floor(frames / 4500), Math.floor(frames / 75) % 60, frames % 75];

/** A count of sectors as a cue sheet writes it. */
export const msf = (frames) =>
  clock(frames)
    .map((part) => `${part}`.padStart(2, '0'))
    .join(':');

/** `kind` is 'mode1', 'form1' or 'form2'; `size` is what is stored of each sector. */
export function rawSectors(data, { kind = 'mode1', size = 2352, start = 0 } = {}) {
  const width = kind === 'form2' ? 2324 : 2048;
  const sectors = [];
  for (let at = 0; at < data.length; at += width) {
    const sector = Buffer.alloc(2448);
    const header = [...clock(start + 150 + at / width).map(bcd), kind === 'mode1' ? 1 : 2];
    sector.set([...SYNC, ...header]);
    const submode = kind === 'form2' ? 0x20 : 0x08;
    if (kind !== 'mode1') sector.set([0, 0, submode, 0, 0, 0, submode, 0], 16);
    const offset = kind === 'mode1' ? 16 : 24;
    data.copy(sector, offset, at, at + width);
    sector.writeUInt32LE(
      edc(sector.subarray(kind === 'mode1' ? 0 : 16, offset + width)),
      offset + width,
    );
    sectors.push(size === 2336 ? sector.subarray(16, 2352) : sector.subarray(0, size));
  }
  return Buffer.concat(sectors);
}

/** Each session is a list of { bytes, mode, size, pregap (bytes stored before it), start }. */
export function nrg(sessions, { version = 2, atOnce = true } = {}) {
  const width = version === 2 ? 8 : 4;
  const number = (value, bytes = width) =>
    Buffer.from(value.toString(16).padStart(2 * bytes, '0'), 'hex');
  const chunk = (name, ...parts) => {
    const body = Buffer.concat(parts);
    return Buffer.concat([Buffer.from(name), number(body.length, 4), body]);
  };
  const data = [];
  let end = 0;
  const entryOf = ({ bytes, mode, size, pregap = 0, start = 0 }) => {
    const offset = end + pregap;
    data.push(Buffer.alloc(pregap), bytes);
    end = offset + bytes.length;
    return atOnce
      ? [
          Buffer.alloc(12),
          number(size, 2),
          Buffer.of(mode, 0, 0, 1),
          ...[offset - pregap, offset, end].map((at) => number(at)),
        ]
      : [number(offset), number(bytes.length), number(mode, 4), number(start, 4), number(0)];
  };
  const name = (atOnce ? ['DAOI', 'DAOX'] : ['ETNF', 'ETN2'])[version - 1];
  const chunks = sessions.map((tracks) =>
    chunk(name, Buffer.alloc(atOnce ? 22 : 0), ...tracks.flatMap(entryOf)),
  );
  return Buffer.concat([
    ...data,
    ...chunks,
    chunk('END!'),
    Buffer.from(version === 2 ? 'NER5' : 'NERO'),
    number(end),
  ]);
}

export const swapped = (samples) => Buffer.from(samples).swap16();

/** Multiplies in the field of a sector's parity, bit by bit. */
function times(a, b) {
  let product = 0;
  for (; b > 0; b >>= 1, a = (a << 1) ^ (a & 0x80 ? 0x11d : 0)) if (b & 1) product ^= a;
  return product;
}

/** Gives raw sectors their P and Q parity, by solving the two checks of each code word. */
export function withParity(sectors) {
  const solve = (data, places) => {
    const [first, second] = places.slice(-2);
    let [sum, weighted] = [0, 0];
    for (let step = 0; step < places.length - 2; step++) {
      sum ^= data[places[step]];
      weighted = times(weighted ^ data[places[step]], 2);
    }
    // 0xf4 is the inverse of 3.
    data[first] = times(times(weighted, 2) ^ sum, 0xf4);
    data[second] = data[first] ^ sum;
  };
  const range = (length, of) => Array.from({ length }, (_, index) => of(index));
  const words = [
    ...range(43, (column) => range(26, (row) => 43 * row + column)),
    ...range(26, (row) => [
      ...range(43, (step) => (43 * row + 44 * step) % 1118),
      1118 + row,
      1144 + row,
    ]),
  ];
  const codes = words.flatMap((places) =>
    [0, 1].map((half) => places.map((word) => 2 * word + half)),
  );
  for (let at = 12; at < sectors.length; at += 2352) {
    const data = sectors.subarray(at, at + 2340);
    const header = data.readUInt32LE();
    if (data[3] === 2) data.fill(0, 0, 4);
    for (const places of codes) solve(data, places);
    data.writeUInt32LE(header);
  }
  return sectors;
}

/** Each session is a list of { start, count, isAudio, pregap }. */
export function ccd(sessions) {
  let [entries, number] = [0, 0];
  const entry = (session, point, control, sector) =>
    `[Entry ${entries++}]\r\nSession=${session + 1}\r\nPoint=0x${point.toString(16)}\r\nADR=0x01\r\nControl=0x0${control}\r\nTrackNo=0\r\nALBA=-150\r\nPLBA=${sector}\r\n`;
  const toc = sessions.flatMap((tracks, session) => [
    entry(session, 0xa0, 4, 4350),
    entry(session, 0xa1, 4, 8850),
    entry(session, 0xa2, 4, tracks.at(-1).start + tracks.at(-1).count),
    ...tracks.map(({ start, isAudio }) => entry(session, ++number, isAudio ? 0 : 4, start)),
  ]);
  const indexes = sessions
    .flat()
    .map(
      ({ start, isAudio, pregap }, index) =>
        `[TRACK ${index + 1}]\r\nMODE=${isAudio ? 0 : 1}\r\n${pregap ? `INDEX 0=${start - pregap}\r\n` : ''}INDEX 1=${start}\r\n`,
    );
  const disc = `[Disc]\r\nTocEntries=${entries}\r\nSessions=${sessions.length}\r\nDataTracksScrambled=0\r\n`;
  return Buffer.from(['[CloneCD]\r\nVersion=3\r\n', disc, ...toc, ...indexes].join(''));
}

/** Each session is a list of { start, count, isAudio, pregap, size, offset }. */
export function mds(sessions, { medium = 0, names = ['*.mdf'], isWide = false } = {}) {
  const bytes = Buffer.alloc(4096);
  let [end, number] = [88 + 24 * sessions.length, 0];
  const take = (length) => (end += length) - length;
  const filesAt = take(16 * names.length);
  names.forEach((name, index) => {
    const text = Buffer.from(`${name}\0`, isWide ? 'utf16le' : 'latin1');
    bytes.writeUInt32LE(end, filesAt + 16 * index);
    bytes[filesAt + 16 * index + 4] = isWide;
    bytes.set(text, take(text.length));
  });
  bytes.write('MEDIA DESCRIPTOR\x01\x03');
  bytes.set([medium, 0, sessions.length], 18);
  bytes.writeUInt32LE(88, 80);
  sessions.forEach((tracks, session) => {
    const blocksAt = take(80 * (3 + tracks.length));
    bytes.set([session + 1, 0, 3 + tracks.length, 3], 88 + 24 * session + 8);
    bytes.writeUInt32LE(blocksAt, 88 + 24 * session + 20);
    for (const index of [0, 1, 2]) bytes[blocksAt + 80 * index + 4] = 0xa0 + index;
    tracks.forEach(({ start, count, isAudio, pregap = 0, size = 2352, offset }, index) => {
      const block = bytes.subarray(blocksAt + 80 * (3 + index));
      block.set([isAudio ? 0xa9 : 0xaa, size === 2448 ? 8 : 0, isAudio ? 0x10 : 0x14, 0, ++number]);
      const fields = { 12: end, 16: size, 36: start, 40: offset, 48: names.length, 52: filesAt };
      for (const [at, value] of Object.entries(fields)) block.writeUInt32LE(value, Number(at));
      bytes.writeUInt32LE(count, bytes.writeUInt32LE(pregap, take(8)));
    });
  });
  return bytes.subarray(0, end);
}
