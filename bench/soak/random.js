import { hash } from 'node:crypto';

/** A seed repeats the choices of a run, though not its timing. Each `name` has a sequence of its own. */
export function seeded(seed, name) {
  let count = 0;
  const next = () => hash('sha1', `${seed} ${name} ${count++}`, 'buffer').readUInt32BE() / 2 ** 32;
  const between = (min, max) => min + Math.floor(next() * (max - min + 1));
  return { between, chance: (share) => next() < share, pick: (list) => list[between(0, list.length - 1)] };
}
