/**
 * Finds certificates and private keys in a file's bytes: PEM (RFC 7468) after whatever editors, mail and
 * templates did to it, or DER. A damaged block fails the whole file, since it may be half written.
 */
import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { codeOf, HartapError } from '../core/errors.js';

interface Block {
  readonly label: string;
  readonly body: string;
}

const CERTIFICATE_LABEL = /^(X509 |TRUSTED )?CERTIFICATE$/;
const KEY_LABEL = /^(RSA |EC |ENCRYPTED )?PRIVATE KEY$/;
/** Of OpenSSL's traditional encrypted keys. The IV's length is exact, as no line end may follow it. */
const ENCRYPTION_HEADERS =
  /Proc-Type:\s*4,ENCRYPTED\s*DEK-Info:\s*(DES[\w-]*,[\dA-F]{16}|[\w-]+,[\dA-F]{32})/i;
/** The tag of an ASN.1 SEQUENCE, with which every DER structure here begins. */
const DER_START = 0x30;

/** OpenSSL 3 no longer has the cipher of this key. */
export class ObsoleteCipher extends HartapError {
  readonly file: string;
  readonly encrypted: Buffer;

  constructor(file: string, encrypted: Buffer, cause: unknown) {
    const mend = 'convert it with `openssl pkey -provider legacy -provider default -aes256`';
    super('CERTIFICATE', `${file} is encrypted with an obsolete cipher: ${mend}`, cause);
    this.file = file;
    this.encrypted = encrypted;
  }
}

/** Never empty. `file` is for messages. */
export function parseCertificates(bytes: Buffer, file: string): X509Certificate[] {
  const blocks = splitBlocks(bytes, file);
  const bodies = blocks.filter(({ label }) => CERTIFICATE_LABEL.test(label)).map(({ body }) => body);
  const encoded = blocks.length > 0 ? bodies.map((body) => Buffer.from(body, 'base64')) : splitDer(bytes);
  if (encoded.length === 0) throw nothingFound('certificate', bytes, blocks, file);
  return encoded.map((der, index) => {
    try {
      return new X509Certificate(der);
    } catch (error) {
      if (blocks.length === 0) throw nothingFound('certificate', bytes, blocks, file);
      throw new HartapError('CERTIFICATE', `certificate ${index + 1} in ${file} is damaged`, error);
    }
  });
}

/** Never empty. */
export function parseKeys(bytes: Buffer, file: string, passphrase?: string): KeyObject[] {
  const blocks = splitBlocks(bytes, file);
  const keys =
    blocks.length > 0
      ? blocks.filter(({ label }) => KEY_LABEL.test(label)).map((block) => pemKey(block, file, passphrase))
      : derKeys(bytes, file, passphrase);
  if (keys.length === 0) throw nothingFound('private key', bytes, blocks, file);
  return keys;
}

export function keyToPem(key: KeyObject): string {
  return key.export({ type: 'pkcs8', format: 'pem' }).toString();
}

export function passphraseError(file: string, passphrase: string | undefined): HartapError {
  return new HartapError(
    'CERTIFICATE',
    passphrase
      ? `the passphrase for ${file} is wrong`
      : `${file} is encrypted and needs a passphrase: set passphrase or passphrase_file`,
  );
}

/** Windows PowerShell writes UTF-16. TextDecoder drops the byte order mark of each encoding. */
export function decodeText(bytes: Buffer): string {
  const mark = bytes.toString('hex', 0, 2);
  return new TextDecoder({ fffe: 'utf-16le', feff: 'utf-16be' }[mark] ?? 'utf-8').decode(bytes);
}

function splitBlocks(bytes: Buffer, file: string): Block[] {
  // A block that went through JSON or an environment variable has its line ends spelt out.
  const text = decodeText(bytes).replace(/\\[rn]/g, '\n');
  const cutShort = (): HartapError =>
    new HartapError('CERTIFICATE', `${file} is incomplete: a PEM block lacks its BEGIN or END line`);
  const blocks: Block[] = [];
  let open: { label: string; bodyAt: number } | undefined;
  let endAt = 0;
  for (const marker of text.matchAll(/-----(BEGIN|END) ([A-Z0-9 .#]{1,40})-----/g)) {
    const label = marker[2]!;
    endAt = marker.index + marker[0].length;
    if (marker[1] === 'BEGIN' && !open) {
      open = { label, bodyAt: endAt };
    } else if (marker[1] === 'END' && open?.label === label) {
      blocks.push({ label, body: text.slice(open.bodyAt, marker.index) });
      open = undefined;
    } else {
      throw cutShort();
    }
  }
  const rest = text.slice(endAt).trimStart();
  if (open || (rest && '-----BEGIN'.startsWith(rest.slice(0, 10)))) throw cutShort();
  return blocks;
}

/** DER structures laid end to end; nothing if the bytes are anything else. */
function splitDer(bytes: Buffer): Buffer[] {
  const items: Buffer[] = [];
  for (let rest = bytes; rest.length > 0;) {
    // A certificate is longer than 127 bytes, so its length is in the long form.
    const lengthBytes = (rest[1] ?? 0) - 0x80;
    if (rest[0] !== DER_START || lengthBytes < 1 || lengthBytes > 3 || rest.length < 5) return [];
    const size = 2 + lengthBytes + rest.readUIntBE(2, lengthBytes);
    items.push(rest.subarray(0, size));
    rest = rest.subarray(size);
    if (rest.length <= 2 && rest.toString().trim() === '') break;
  }
  return items;
}

function pemKey({ label, body }: Block, file: string, passphrase: string | undefined): KeyObject {
  const cipher = ENCRYPTION_HEADERS.exec(body)?.[1];
  const isEncrypted = cipher !== undefined || label.startsWith('ENCRYPTED');
  if (isEncrypted && passphrase === undefined) throw passphraseError(file, passphrase);
  const lines =
    body
      .replace(ENCRYPTION_HEADERS, '')
      .replace(/\s/g, '')
      .match(/.{1,64}/g) ?? [];
  const headers = cipher ? ['Proc-Type: 4,ENCRYPTED', `DEK-Info: ${cipher}`, ''] : [];
  const key = [`-----BEGIN ${label}-----`, ...headers, ...lines, `-----END ${label}-----`, ''].join('\n');
  try {
    return createPrivateKey({ key, passphrase });
  } catch (error) {
    if (!isEncrypted) throw new HartapError('CERTIFICATE', `the private key in ${file} is damaged`, error);
    if (codeOf(error) !== 'ERR_OSSL_EVP_UNSUPPORTED') throw passphraseError(file, passphrase);
    throw new ObsoleteCipher(file, Buffer.from(lines.join(''), 'base64'), error);
  }
}

function derKeys(key: Buffer, file: string, passphrase: string | undefined): KeyObject[] {
  if (key[0] !== DER_START) return [];
  for (const type of ['pkcs8', 'pkcs1', 'sec1'] as const) {
    try {
      return [createPrivateKey({ key, format: 'der', type })];
    } catch (error) {
      if (codeOf(error) !== 'ERR_MISSING_PASSPHRASE') continue;
      return [pemKey({ label: 'ENCRYPTED PRIVATE KEY', body: key.toString('base64') }, file, passphrase)];
    }
  }
  return [];
}

function nothingFound(wanted: string, bytes: Buffer, blocks: Block[], file: string): HartapError {
  const labels = [...new Set(blocks.map(({ label }) => label))].join(', ');
  let hint = labels ? `, only ${labels}` : ' in PEM or DER form';
  if (bytes.length === 0) hint = ': it is empty';
  else if (labels === 'PKCS7') hint += '; convert it with `openssl pkcs7 -print_certs`';
  else if (!labels && /\.(p12|pfx)$/i.test(file)) hint += '; give a PKCS#12 file as `pfx`';
  return new HartapError('CERTIFICATE', `${file} holds no ${wanted}${hint}`);
}
