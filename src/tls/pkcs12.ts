/**
 * Opens PKCS#12 files. Node cannot list what is in one, and its OpenSSL 3 refuses the RC2 that Windows,
 * macOS and older Java use, so node-forge reads them. Import this file lazily.
 */
import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import forge from 'node-forge';
import { HartapError, messageOf } from '../core/errors.js';
import type { Parts } from './certificate.js';
import { type ObsoleteCipher, passphraseError } from './pem.js';

const { asn1, pkcs12, pki } = forge;

/** forge's errors have no codes. */
const WRONG_MAC = /MAC could not be verified/;
const UNSUPPORTED = /unsupported|not supported|not an PKCS#12/i;

export function parsePkcs12(bytes: Buffer, file: string, passphrase: string | undefined): Parts {
  let parts: Parts;
  let hasMac = true;
  try {
    hasMac = fromDer(bytes).value.length !== 2;
    parts = partsOf(decrypt(bytes, passphrase ?? ''));
  } catch (error) {
    const reason = messageOf(error);
    // Without a MAC, a wrong passphrase shows only as garbage, which can fail in any way.
    if (hasMac ? WRONG_MAC.test(reason) : !UNSUPPORTED.test(reason)) throw passphraseError(file, passphrase);
    throw new HartapError('CERTIFICATE', `${file} is not a readable PKCS#12 file: ${reason}`, error);
  }
  if (parts.keys.length === 0) throw new HartapError('CERTIFICATE', `${file} holds no private key`);
  if (parts.certificates.length === 0) throw new HartapError('CERTIFICATE', `${file} holds no certificate`);
  return parts;
}

/** forge parses RSA keys and their certificates, and leaves every other kind as ASN.1. */
function partsOf(pfx: forge.pkcs12.Pkcs12Pfx): Parts {
  const certificates: X509Certificate[] = [];
  const keys: KeyObject[] = [];
  for (const bag of pfx.safeContents.flatMap((contents) => contents.safeBags)) {
    if (bag.type === pki.oids.certBag) {
      certificates.push(new X509Certificate(toDer(bag.cert ? asSigned(bag.cert) : bag.asn1)));
    } else {
      const key = toDer(bag.key ? pki.wrapRsaPrivateKey(pki.privateKeyToAsn1(bag.key)) : bag.asn1);
      keys.push(createPrivateKey({ key, format: 'der', type: 'pkcs8' }));
    }
  }
  return { certificates, keys };
}

/**
 * forge keeps the signed part as it was, but writes the outer signature algorithm anew, which spoils RSA-PSS.
 * That field equals the first SEQUENCE of the signed part (RFC 5280, section 4.1.1.2), so it is taken from there.
 */
function asSigned(certificate: forge.pki.Certificate): forge.asn1.Asn1 {
  const whole = pki.certificateToAsn1(certificate);
  const [signed, , signature] = whole.value as forge.asn1.Asn1[];
  const algorithm = (signed!.value as forge.asn1.Asn1[]).find(({ type }) => type === asn1.Type.SEQUENCE);
  return asn1.create(asn1.Class.UNIVERSAL, asn1.Type.SEQUENCE, true, [signed!, algorithm!, signature!]);
}

/** A PKCS#8 key under PKCS#12's own RC2, as older tools leave it when they take a PFX apart. */
export function decryptObsoleteKey(refusal: ObsoleteCipher, passphrase: string | undefined): KeyObject {
  let cipherIsKnown = false;
  try {
    const encrypted = fromDer(refusal.encrypted);
    const [scheme] = encrypted.value as forge.asn1.Asn1[];
    const [oid] = scheme!.value as forge.asn1.Asn1[];
    cipherIsKnown = asn1.derToOid(oid!.value as string) === pki.oids['pbewithSHAAnd40BitRC2-CBC'];
    const key = toDer(pki.decryptPrivateKeyInfo(encrypted, passphrase ?? ''));
    return createPrivateKey({ key, format: 'der', type: 'pkcs8' });
  } catch {
    throw cipherIsKnown ? passphraseError(refusal.file, passphrase) : refusal;
  }
}

function decrypt(bytes: Buffer, passphrase: string): forge.pkcs12.Pkcs12Pfx {
  try {
    return pkcs12.pkcs12FromAsn1(fromDer(bytes), false, passphrase);
  } catch (error) {
    const isWrongMac = WRONG_MAC.test(messageOf(error));
    // Writers disagree on whether no passphrase is an empty string or no string at all.
    if (isWrongMac && passphrase === '') return pkcs12.pkcs12FromAsn1(fromDer(bytes), false);
    const utf8 = forge.util.encodeUtf8(passphrase);
    if (isWrongMac || utf8 === passphrase) throw error;
    // The MAC takes the passphrase as UTF-16 and PBES2 as UTF-8, but forge gives both the same string.
    // Any MAC has just been verified, so go on without it.
    const pfx = fromDer(bytes);
    pfx.value = pfx.value.slice(0, 2);
    return pkcs12.pkcs12FromAsn1(pfx, false, utf8);
  }
}

function fromDer(bytes: Buffer): forge.asn1.Asn1 {
  return asn1.fromDer(bytes.toString('latin1'), false);
}

function toDer(value: forge.asn1.Asn1): Buffer {
  return Buffer.from(asn1.toDer(value).getBytes(), 'latin1');
}
