import { info, type ImageInfo } from '../probe/info.js';
import type { DiscOptions } from '../probe/options.js';
import { jsonOf } from './json.js';
import { printable, warn } from './messages.js';
import { formatSize } from './sizes.js';

export async function infoCommand(
  image: string,
  { json, ...options }: DiscOptions & { json?: boolean },
): Promise<void> {
  const description = await info(image, options, warn);
  if (json) {
    console.log(jsonOf(description, 2));
    return;
  }
  for (const [name, text] of rowsOf(description))
    console.log(`${`${name}: `.padEnd(14)}${printable(text)}`);
}

function* rowsOf(description: ImageInfo): Generator<[name: string, text: string]> {
  const {
    size,
    unpackedSize,
    partitionTable,
    tracks,
    sessions,
    bootImages,
    secondLayer,
    ...facts
  } = description;
  for (const [key, value] of Object.entries(facts)) {
    const name = key.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
    if (value !== null) yield [name, [value].flat().join(', ')];
  }
  yield ['size', `${formatSize(size)} (${size} bytes)`];
  if (unpackedSize !== null)
    yield ['unpacked', `${formatSize(unpackedSize)} (${unpackedSize} bytes)`];
  if (partitionTable) yield ['table', partitionTable.scheme];
  for (const { number, offset, size: bytes, type, name } of partitionTable?.partitions ?? []) {
    const named = name === '' ? '' : `, "${name}"`;
    yield [`partition ${number}`, `${formatSize(bytes)} at byte ${offset}, type ${type}${named}`];
  }
  for (const { number, mode, sectorBytes, start, sectors } of tracks)
    yield [`track ${number}`, `${mode}/${sectorBytes}, ${sectors} sectors from sector ${start}`];
  for (const { number, start, label } of sessions)
    yield [`session ${number}`, `"${label}"${start === null ? '' : ` from sector ${start}`}`];
  for (const { number, platform, emulation, bootable, offset, size: bytes } of bootImages) {
    const notes = `${emulation === 'none' ? '' : `, as a ${emulation}`}${bootable ? '' : ', not bootable'}`;
    yield [`boot ${number}`, `${platform}, ${formatSize(bytes)} at byte ${offset}${notes}`];
  }
  if (secondLayer !== null)
    yield ['second layer', `a volume of its own; open it with --offset ${secondLayer}`];
}
