/** The names of recordings. Each holds its time, as a stamp like `20270301T093012.481Z`, so they sort by age. */

const STAMP = /\d{8}T\d{6}\.\d{3}Z/.source;

export const FILE_NAME = new RegExp(`^hartap-${STAMP}\\.har$`);
/** Of a fleet's recording, or of a press of its button. */
export const FLEET_ID = new RegExp(`^${STAMP}-[0-9a-f]{6}$`);
/** From a bucket, a file has its replica before its name. */
const COPY_NAME = new RegExp(`(?:^|-[0-9a-f]{6}-)hartap-(${STAMP})\\.har(?:\\.gz)?$`);

export function stampOf(timeMs: number): string {
  return new Date(timeMs).toISOString().replace(/[-:]/g, '');
}

export function nameAt(timeMs: number): string {
  return `hartap-${stampOf(timeMs)}.har`;
}

/** Copying or repairing a recording changes its time of modification, but not its name. */
export function timeInName(name: string): number | undefined {
  return timeOfStamp(COPY_NAME.exec(name)?.[1] ?? '');
}

/** Of a text that begins with a stamp. */
export function timeOfStamp(text: string): number | undefined {
  return (
    Date.parse(text.slice(0, 20).replace(/^(\d{4})(\d\d)(\d\dT\d\d)(\d\d)/, '$1-$2-$3:$4:')) || undefined
  );
}
