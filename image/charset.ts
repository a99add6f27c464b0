// Text in a code page.

import { invalid } from '../base/errors.js';

/** What Windows and iconv call the code pages that TextDecoder knows only by other names. */
const ALIASES: Partial<Record<string, string>> = {
  cp874: 'windows-874',
  cp932: 'shift_jis',
  cp936: 'gbk',
  cp949: 'euc-kr',
  cp950: 'big5',
  macroman: 'macintosh',
};

export type Decode = (bytes: Uint8Array) => string;

/** What is not valid in the character set becomes U+FFFD, or with `fatal`, an error. */
export function decoderFor(charset: string, fatal = false): Decode {
  try {
    const decoder = new TextDecoder(ALIASES[charset.toLowerCase()] ?? charset, { fatal });
    // Without `stream`, some versions of Node take windows-1252 for Latin-1.
    return (bytes) => decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    throw invalid(
      `the character set "${charset}" is not known; give one such as shift_jis, gbk, big5, euc-kr or windows-1251`,
    );
  }
}
