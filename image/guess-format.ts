// Telling what an image is when no driver takes it.

import type { Image } from './image.js';
import { hasMagic, peek } from './signatures.js';

const HEAD_BYTES = 68 * 1024;

const UNPACK = 'unpack it first';
/** These are read where they are the file itself, and not within something else. */
const UNPACK_OUTER = 'take it out of what holds it first';
const HFS = 'a Macintosh HFS disc';
const UNPACK_HFS = 'hfsutils reads it';
const CONVERT = 'convert it to ISO or BIN/CUE';
const CONVERT_DISK = 'convert it with qemu-img';

/** The magic number is Latin-1. */
type Signature = [offset: number, magic: string, what: string, advice?: string];

const [FAT, EXFAT] = ['a FAT file system', 'an exFAT file system'];
export const FAT_VOLUMES = [FAT, EXFAT];

const [NTFS, EXT] = ['an NTFS file system', 'an ext2, ext3 or ext4 file system'];
const SQUASHFS = 'a SquashFS file system';
/** The commands that mount these from a file, read-only and without a kernel driver. */
const SERVERS: Partial<Record<string, string>> = {
  [NTFS]: 'ntfs-3g -o ro',
  [EXT]: 'fuse2fs -o ro',
  [SQUASHFS]: 'squashfuse',
};

/** What a drive is formatted with. */
const VOLUME_SIGNATURES: Signature[] = [
  [0, 'LUKS\xba\xbe', 'a LUKS encrypted volume'],
  [3, '-FVE-FS-', 'a BitLocker encrypted volume'],
  [3, 'NTFS    ', NTFS],
  [3, 'EXFAT   ', EXFAT],
  [82, 'FAT32   ', FAT],
  [54, 'FAT', FAT],
  [0, 'XFSB', 'an XFS file system'],
  [0, 'hsqs', SQUASHFS],
  [32, 'NXSB', 'an APFS container'],
  [65600, '_BHRfS_M', 'a Btrfs file system'],
  [1024, 'H+\0\x04', 'an HFS+ file system'],
  [1024, 'HX\0\x05', 'an HFS+ file system'],
  [1080, '\x53\xef', EXT],
  [1024, '\x10\x20\xf5\xf2', 'an F2FS file system'],
  [1024, '\xe2\xe1\xf5\xe0', 'an EROFS file system'],
  [512, 'LABELONE', 'an LVM volume'],
  [4086, 'SWAPSPACE2', 'a swap area'],
];

/** First match wins. */
const SIGNATURES: Signature[] = [
  [0, '\x1f\x8b', 'gzip data', UNPACK_OUTER],
  [0, '\xfd7zXZ\0', 'xz data', UNPACK_OUTER],
  [0, 'BZh', 'bzip2 data', UNPACK],
  [0, '\x28\xb5\x2f\xfd', 'zstd data', UNPACK_OUTER],
  [0, '\x04\x22\x4d\x18', 'LZ4 data', UNPACK],
  [0, 'PK\x03\x04', 'a zip archive', UNPACK],
  [0, '7z\xbc\xaf\x27\x1c', 'a 7z archive', UNPACK],
  [0, 'Rar!\x1a\x07', 'a RAR archive', UNPACK],
  [257, 'ustar', 'a tar archive', UNPACK],
  [0, 'MSWIM\0', 'a Windows imaging (WIM) archive', UNPACK],
  [0, 'ECM\0', 'an ECM-packed disc image', UNPACK],
  [0, 'MComprHD', 'a CHD image', UNPACK_OUTER],
  [0, 'CISO', 'a compressed ISO (CSO)', UNPACK_OUTER],
  [0, 'ZISO', 'a compressed ISO (ZSO)', UNPACK_OUTER],
  [0, 'IsZ!', 'a compressed ISO (ISZ)', CONVERT],
  [0, 'DAA\0', 'a PowerISO (DAA) image', CONVERT],
  [0, 'QFI\xfb', 'a QCOW disk image', CONVERT_DISK],
  [0, 'KDMV', 'a VMDK disk image', CONVERT_DISK],
  [0, 'vhdxfile', 'a VHDX disk image', CONVERT_DISK],
  [0, 'conectix', 'a VHD disk image', CONVERT_DISK],
  [64, '\x7f\x10\xda\xbe', 'a VDI disk image', CONVERT_DISK],
  [-512, 'koly', 'an Apple disk image (DMG)', CONVERT],
  [0, 'd8:announce', 'a torrent file', 'download the image that it describes'],
  [0, 'version https://git-lfs', 'a Git LFS pointer', 'run git lfs pull'],
  ...VOLUME_SIGNATURES,
  [65536, 'MICROSOFT*XBOX*MEDIA', 'an Xbox disc'],
  [28, '\xc2\x33\x9f\x3d', 'a GameCube disc'],
  [24, '\x5d\x1c\x9e\xa3', 'a Wii disc'],
  [32769, 'CD-I ', 'a CD-i disc'],
  [1024, 'BD', HFS, UNPACK_HFS],
  [512, 'PM\0\0', 'an Apple partition map'],
  [0, '%PDF-', 'a PDF document'],
  [0, '\x7fELF', 'a program'],
  [0, 'MZ', 'a Windows program'],
];

interface FormatGuess {
  what: string;
  evidence?: string;
  advice?: string;
  /** The start of a command that mounts it. */
  server?: string;
}

/** The volume that starts the image, if it is of a known kind other than UDF and ISO 9660. */
export async function foreignVolumeIn(image: Image): Promise<string | undefined> {
  const head = await peek(image, 0, HEAD_BYTES);
  return VOLUME_SIGNATURES.find(([offset, magic]) => hasMagic(head, offset, magic))?.[2];
}

export async function guessFormat(image: Image): Promise<FormatGuess | undefined> {
  const head = await peek(image, 0, HEAD_BYTES);
  const tail = await peek(image, image.size - 512, 512);
  const match = SIGNATURES.find(([offset, magic]) =>
    offset < 0 ? hasMagic(tail, 0, magic) : hasMagic(head, offset, magic),
  );
  // Apple's partition map follows a driver record, in blocks of any size.
  if (/^(ER|\0\0)/.test(head.toString('latin1', 0, 2)) && head.includes('Apple_HFS\0'))
    return { what: HFS, advice: UNPACK_HFS };
  if (match) return { what: match[2], advice: match[3], server: SERVERS[match[2]] };
  if (head.length === 0) return undefined;
  if (head.every((byte) => byte === 0))
    return { what: 'a blank medium or an unfinished download', evidence: 'it starts with zeros' };
  const text = head.toString('utf8', 0, 4096).trimStart();
  const advice = 'if it was downloaded, the server sent this in place of the image';
  if (/^<(!--|!doctype|\?xml|html|head|body|title|meta|script|h1)/i.test(text)) {
    const isHtml = /<(!doctype html|html|head|body|title|h1)/i.test(text);
    return { what: isHtml ? 'an HTML page' : 'an XML document', advice };
  }
  return /[^\P{Cc}\t\n\r]/u.test(text) ? undefined : { what: 'text' };
}
