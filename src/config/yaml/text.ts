/** A config file's bytes as text, however an editor saved them. */
import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { codeOf, HartapError, messageOf } from '../../core/errors.js';

const MAX_FILE_BYTES = 16 << 20;

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EISDIR: 'it is a folder; name the YAML file in it',
  EACCES: 'permission denied',
};

export interface ConfigText {
  /** Without a byte-order mark, and with LF between lines. */
  readonly text: string;
  /** The file was not valid in its encoding, so each U+FFFD stands for bytes that are unknown. */
  readonly lossy: boolean;
}

/** YAML 1.2 section 5.2: a byte-order mark tells the encoding, or else the zeros of a first ASCII character. */
function encodingOf([first, second]: Buffer): string {
  if (first === 0 || (first === 0xfe && second === 0xff)) return 'utf-16be';
  return second === 0 || (first === 0xff && second === 0xfe) ? 'utf-16le' : 'utf-8';
}

function decode(bytes: Buffer): ConfigText {
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding)
    .decode(bytes)
    .replace(/\r\n?/g, '\n')
    // Joining two files leaves a mark at the start of a line.
    .replace(/^\ufeff+/gm, '')
    // Text that is copied from a web page has no-break spaces around its keys.
    .replace(/^[ \u00a0-]*([\w-]+:[ \u00a0]+)?/gm, (start) => start.replaceAll('\u00a0', ' '));
  return { text, lossy: encoding === 'utf-8' && !isUtf8(bytes) };
}

export function readConfigText(file: string): ConfigText {
  try {
    if (statSync(file).size > MAX_FILE_BYTES) throw new Error('it is larger than 16 MiB');
    const decoded = decode(readFileSync(file));
    if (decoded.text.includes('\0')) throw new Error('it is not text in UTF-8 or UTF-16');
    return decoded;
  } catch (error) {
    const reason = REASONS[codeOf(error) ?? ''] ?? messageOf(error);
    throw new HartapError('CONFIG', `${file}: cannot read the config: ${reason}`, error);
  }
}
