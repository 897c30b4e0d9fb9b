/**
 * Opens PKCS#12 files. Node cannot list what is in one, and its OpenSSL 3 refuses the RC2 that Windows,
 * macOS and older Java use, so node-forge reads them. Import this file lazily.
 */
import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import forge from 'node-forge';
import { HartapError, messageOf } from '../errors.js';
import { passphraseError } from './pem.js';

const { asn1, pkcs12, pki } = forge;

/** forge's errors have no codes. */
const WRONG_PASSPHRASE = /password|Failed to decrypt/;
const WRONG_MAC = /MAC could not be verified/;

export function parsePkcs12(
  bytes: Buffer,
  file: string,
  passphrase: string | undefined,
): { certificates: X509Certificate[]; keys: KeyObject[] } {
  let bags: forge.pkcs12.Bag[];
  try {
    bags = decrypt(bytes, passphrase ?? '').safeContents.flatMap((contents) => contents.safeBags);
  } catch (error) {
    if (WRONG_PASSPHRASE.test(messageOf(error))) throw passphraseError(file, passphrase);
    throw new HartapError(
      'CERTIFICATE',
      `${file} is not a readable PKCS#12 file: ${messageOf(error)}`,
      error,
    );
  }
  // forge parses RSA keys and their certificates, and leaves every other kind as ASN.1.
  const certificates: X509Certificate[] = [];
  const keys: KeyObject[] = [];
  for (const bag of bags) {
    if (bag.type === pki.oids.certBag) {
      certificates.push(new X509Certificate(toDer(bag.cert ? pki.certificateToAsn1(bag.cert) : bag.asn1)));
    } else {
      const key = toDer(bag.key ? pki.wrapRsaPrivateKey(pki.privateKeyToAsn1(bag.key)) : bag.asn1);
      keys.push(createPrivateKey({ key, format: 'der', type: 'pkcs8' }));
    }
  }
  if (keys.length === 0) throw new HartapError('CERTIFICATE', `${file} holds no private key`);
  if (certificates.length === 0) throw new HartapError('CERTIFICATE', `${file} holds no certificate`);
  return { certificates, keys };
}

function decrypt(bytes: Buffer, passphrase: string): forge.pkcs12.Pkcs12Pfx {
  const parse = (): forge.asn1.Asn1 => asn1.fromDer(bytes.toString('latin1'), false);
  try {
    return pkcs12.pkcs12FromAsn1(parse(), false, passphrase);
  } catch (error) {
    const isWrongMac = WRONG_MAC.test(messageOf(error));
    // Writers disagree on whether no passphrase is an empty string or no string at all.
    if (isWrongMac && passphrase === '') return pkcs12.pkcs12FromAsn1(parse(), false);
    const utf8 = forge.util.encodeUtf8(passphrase);
    if (isWrongMac || utf8 === passphrase) throw error;
    // The MAC takes the passphrase as UTF-16 and PBES2 as UTF-8, but forge gives both the same string.
    // The MAC has just been verified, so go on without it.
    const pfx = parse();
    pfx.value = pfx.value.slice(0, 2);
    return pkcs12.pkcs12FromAsn1(pfx, false, utf8);
  }
}

function toDer(value: forge.asn1.Asn1): Buffer {
  return Buffer.from(asn1.toDer(value).getBytes(), 'latin1');
}
