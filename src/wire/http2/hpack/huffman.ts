/** The Huffman code of HPACK (RFC 7541 section 5.2 and appendix B). Strings have one character per byte. */

/** Of each byte's code, then of the end marker's. The code is canonical, so the lengths define it. */
// prettier-ignore
const BITS = Uint8Array.of(
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 30, 28,
  28, 28, 28, 28, 28, 28, 28, 28,  6, 10, 10, 12, 13,  6,  8, 11, 10, 10,  8, 11,  8,  6,  6,  6,
   5,  5,  5,  6,  6,  6,  6,  6,  6,  6,  7,  8, 15,  6, 12, 10, 13,  6,  7,  7,  7,  7,  7,  7,
   7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  8,  7,  8, 13, 19, 13, 14,  6,
  15,  5,  6,  5,  6,  5,  6,  6,  6,  5,  7,  7,  6,  6,  6,  5,  6,  7,  6,  5,  5,  6,  7,  7,
   7,  7,  7, 15, 11, 14, 13, 28, 20, 22, 20, 20, 22, 22, 22, 23, 22, 23, 23, 23, 23, 23, 24, 23,
  24, 24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24, 22, 21, 20, 22, 22, 23, 23, 21,
  23, 22, 22, 24, 21, 22, 23, 23, 21, 21, 22, 21, 23, 22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23,
  26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25, 19, 21, 26, 27, 27, 26, 27, 24,
  21, 21, 26, 26, 28, 27, 27, 27, 20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25, 25, 24, 24, 26, 23,
  26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26, 30,
);
const END_MARKER = 256;

/** Shorter codes come first, and those of one length count up in the order of their symbols. */
function assignCodes(): Uint32Array {
  const codes = new Uint32Array(BITS.length);
  for (let bits = 1, code = 0; bits <= 30; bits++, code *= 2)
    for (let symbol = 0; symbol < BITS.length; symbol++) if (BITS[symbol] === bits) codes[symbol] = code++;
  return codes;
}

const CODES = assignCodes();

// A step reads four bits. It holds the next state in its low byte, any symbol in the byte above, and these flags.
const EMITS = 1 << 16;
const MAY_END = 1 << 17;
const FAILS = 1 << 18;

/** The states are the 256 inner nodes of the code's tree. No code is under five bits, so a step ends at most one. */
function buildSteps(): Int32Array {
  // At `2 * node + bit`: the child, or the complement of a symbol.
  const tree = new Int16Array(2 * 256);
  let nodes = 1;
  BITS.forEach((bits, symbol) => {
    let node = 0;
    for (let i = bits - 1; i > 0; i--) node = tree[2 * node + ((CODES[symbol]! >> i) & 1)] ||= nodes++;
    tree[2 * node + (CODES[symbol]! & 1)] = ~symbol;
  });
  // Padding is up to seven 1 bits.
  const endings = [0];
  while (endings.length < 8) endings.push(tree[2 * endings.at(-1)! + 1]!);

  return new Int32Array(256 * 16).map((_, index) => {
    let node = index >> 4;
    let step = 0;
    for (let i = 3; i >= 0; i--) {
      node = tree[2 * node + ((index >> i) & 1)]!;
      if (node >= 0) continue;
      step = ~node === END_MARKER ? FAILS : EMITS | (~node << 8);
      node = 0;
    }
    return step | node | (endings.includes(node) ? MAY_END : 0);
  });
}

const STEPS = buildSteps();
const scratch = Buffer.allocUnsafeSlow(8 * 1024);

/** Undefined if the bytes hold the end marker or bad padding. */
export function decodeHuffman(bytes: Buffer, from: number, to: number): string | undefined {
  const mostBytes = Math.ceil(((to - from) * 8) / 5);
  const text = mostBytes <= scratch.length ? scratch : Buffer.allocUnsafe(mostBytes);
  let length = 0;
  let step = MAY_END;
  let seen = 0;
  for (let at = from; at < to; at++) {
    const byte = bytes[at]!;
    seen |= step = STEPS[((step & 0xff) << 4) | (byte >> 4)]!;
    if (step & EMITS) text[length++] = step >> 8;
    seen |= step = STEPS[((step & 0xff) << 4) | (byte & 15)]!;
    if (step & EMITS) text[length++] = step >> 8;
  }
  return seen & FAILS || !(step & MAY_END) ? undefined : text.toString('latin1', 0, length);
}

export function huffmanLength(text: string): number {
  let bits = 0;
  for (let i = 0; i < text.length; i++) bits += BITS[text.charCodeAt(i) & 0xff]!;
  return (bits + 7) >> 3;
}

/** Gives the offset after it. */
export function encodeHuffman(text: string, into: Buffer, at: number): number {
  let byte = 0;
  let freeBits = 8;
  for (let i = 0; i < text.length; i++) {
    const symbol = text.charCodeAt(i) & 0xff;
    const code = CODES[symbol]!;
    let bits = BITS[symbol]!;
    for (; bits >= freeBits; byte = 0, freeBits = 8) into[at++] = byte | (code >> (bits -= freeBits));
    byte |= code << (freeBits -= bits);
  }
  if (freeBits < 8) into[at++] = byte | (0xff >> (8 - freeBits));
  return at;
}
