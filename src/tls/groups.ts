/**
 * The key exchanges on offer, for `ecdhCurve`. Left to itself, Node 24 passes over a client's X25519 share and asks
 * for P-384, which triples the cost of a connection. The post-quantum hybrid exists from OpenSSL 3.5 on.
 */
const CLASSIC = 'X25519:P-256:P-384:P-521';
const [major = 0, minor = 0] = process.versions.openssl.split('.').map(Number);
const hasHybrid = major > 3 || (major === 3 && minor >= 5);

export const SERVER_GROUPS = hasHybrid ? `X25519MLKEM768:${CLASSIC}` : CLASSIC;
/** A client sends a share for its first group, and most origins would need a second round trip for the hybrid. */
export const CLIENT_GROUPS = hasHybrid ? `${CLASSIC}:X25519MLKEM768` : CLASSIC;
