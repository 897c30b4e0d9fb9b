/**
 * Builds certificates (RFC 5280). node-forge encodes them and node:crypto signs, because forge's own
 * `cert.sign` knows only RSA. Import this file lazily: most starts build nothing.
 */
import { createHash, createPublicKey, type KeyObject, randomBytes, sign, X509Certificate } from 'node:crypto';
import { isIP, isIPv4 } from 'node:net';
import forge from 'node-forge';
import { canonicalIp, ipToBytes } from '../core/matching/addresses.js';

type Asn1 = forge.asn1.Asn1;
const { asn1 } = forge;
const { Class, Type } = asn1;

const OIDS = {
  CN: '2.5.4.3',
  O: '2.5.4.10',
  OU: '2.5.4.11',
  ecdsaWithSha256: '1.2.840.10045.4.3.2',
  subjectKeyIdentifier: '2.5.29.14',
  keyUsage: '2.5.29.15',
  subjectAltName: '2.5.29.17',
  basicConstraints: '2.5.29.19',
  authorityKeyIdentifier: '2.5.29.35',
  extKeyUsage: '2.5.29.37',
  serverAuth: '1.3.6.1.5.5.7.3.1',
  clientAuth: '1.3.6.1.5.5.7.3.2',
} as const;

/** BIT STRING contents: the count of unused bits, then the bits. */
const DIGITAL_SIGNATURE = '\x07\x80';
const SIGN_CERTIFICATES_AND_CRLS = '\x01\x06';

export interface Party {
  readonly name: Readonly<Partial<Record<'O' | 'OU' | 'CN', string>>>;
  /** Private. An issuer's is an EC key. */
  readonly key: KeyObject;
}

export interface Template {
  readonly subject: Party;
  readonly issuer: Party;
  readonly purpose: 'authority' | 'serverAuth' | 'clientAuth';
  /** DNS names in ASCII, and IP addresses. */
  readonly hosts: readonly string[];
  /** Milliseconds since 1970. */
  readonly notBefore: number;
  readonly notAfter: number;
}

export function buildCertificate(template: Template): X509Certificate {
  const algorithm = sequence(oid('ecdsaWithSha256'));
  const toBeSigned = sequence(
    tagged(0, [primitive(Type.INTEGER, '\x02')]),
    primitive(Type.INTEGER, serialNumber()),
    algorithm,
    distinguishedName(template.issuer),
    sequence(time(template.notBefore), time(template.notAfter)),
    distinguishedName(template.subject),
    asn1.fromDer(publicKeyInfo(template.subject).toString('latin1')),
    tagged(3, [sequence(...extensions(template))]),
  );
  const signature = sign('sha256', Buffer.from(encode(toBeSigned), 'latin1'), template.issuer.key);
  const whole = sequence(
    toBeSigned,
    algorithm,
    primitive(Type.BITSTRING, `\0${signature.toString('latin1')}`),
  );
  return new X509Certificate(Buffer.from(encode(whole), 'latin1'));
}

function extensions({ subject, issuer, purpose, hosts }: Template): Asn1[] {
  const yes = primitive(Type.BOOLEAN, '\xff');
  const plain = (id: keyof typeof OIDS, value: Asn1): Asn1 =>
    sequence(oid(id), primitive(Type.OCTETSTRING, encode(value)));
  const critical = (id: keyof typeof OIDS, value: Asn1): Asn1 =>
    sequence(oid(id), yes, primitive(Type.OCTETSTRING, encode(value)));
  const isAuthority = purpose === 'authority';
  return [
    critical('basicConstraints', isAuthority ? sequence(yes) : sequence()),
    critical(
      'keyUsage',
      primitive(Type.BITSTRING, isAuthority ? SIGN_CERTIFICATES_AND_CRLS : DIGITAL_SIGNATURE),
    ),
    plain('subjectKeyIdentifier', primitive(Type.OCTETSTRING, keyIdentifier(subject))),
    plain('authorityKeyIdentifier', sequence(tagged(0, keyIdentifier(issuer)))),
    ...(isAuthority ? [] : [plain('extKeyUsage', sequence(oid(purpose)))]),
    ...(hosts.length > 0 ? [plain('subjectAltName', sequence(...hosts.map(generalName)))] : []),
  ];
}

/** Firefox refuses a repeated serial. A first byte in 0x40–0x7f keeps the integer positive and minimal. */
function serialNumber(): string {
  const bytes = randomBytes(16);
  bytes[0] = 0x40 | (bytes[0]! & 0x3f);
  return bytes.toString('latin1');
}

function distinguishedName({ name }: Party): Asn1 {
  const attributes = (['O', 'OU', 'CN'] as const).flatMap((type) => {
    const value = name[type];
    return value === undefined
      ? []
      : [sequence(oid(type), primitive(Type.UTF8, forge.util.encodeUtf8(value)))];
  });
  return sequence(
    ...attributes.map((attribute) => asn1.create(Class.UNIVERSAL, Type.SET, true, [attribute])),
  );
}

/** UTCTime has two digits for the year, and ends with 2049. */
function time(ms: number): Asn1 {
  const date = new Date(ms);
  return date.getUTCFullYear() < 2050
    ? primitive(Type.UTCTIME, asn1.dateToUtcTime(date))
    : primitive(Type.GENERALIZEDTIME, asn1.dateToGeneralizedTime(date));
}

function generalName(host: string): Asn1 {
  return isIP(host) ? tagged(7, addressBytes(host)) : tagged(2, host);
}

/** An IPv6 address keeps its 16 bytes, even one that maps an IPv4 address. */
function addressBytes(address: string): string {
  const bytes = ipToBytes(canonicalIp(address));
  return String.fromCharCode(...(isIPv4(address) ? bytes.slice(-4) : bytes));
}

function publicKeyInfo({ key }: Party): Buffer {
  return createPublicKey(key).export({ type: 'spki', format: 'der' });
}

function keyIdentifier(party: Party): string {
  return createHash('sha256').update(publicKeyInfo(party)).digest().toString('latin1', 0, 20);
}

// forge holds bytes in strings, one to a character.

function encode(value: Asn1): string {
  return asn1.toDer(value).getBytes();
}

function primitive(type: forge.asn1.Type, bytes: string): Asn1 {
  return asn1.create(Class.UNIVERSAL, type, false, bytes);
}

function sequence(...items: Asn1[]): Asn1 {
  return asn1.create(Class.UNIVERSAL, Type.SEQUENCE, true, items);
}

function tagged(tag: number, content: string | Asn1[]): Asn1 {
  return asn1.create(Class.CONTEXT_SPECIFIC, tag, Array.isArray(content), content);
}

function oid(name: keyof typeof OIDS): Asn1 {
  return primitive(Type.OID, asn1.oidToDer(OIDS[name]).getBytes());
}
