// Property tests are seeded and quick. `FUZZ_RUNS=200000 FUZZ_SEED=7 npm test -- test/wire` is the long run.
import fc from 'fast-check';

export function holds(property, runs = 300) {
  return fc.assert(property, {
    seed: Number(process.env.FUZZ_SEED ?? 20_240_607),
    numRuns: Number(process.env.FUZZ_RUNS ?? runs),
  });
}

/** Places to cut at, for `split`. */
export const cuts = fc.array(fc.nat(), { maxLength: 12 });

export function split(bytes, places) {
  const sorted = [...new Set(places.map((at) => at % (bytes.length + 1)))].sort((a, b) => a - b);
  return [0, ...sorted].map((from, i) => bytes.subarray(from, sorted[i])).filter((part) => part.length > 0);
}
